# The three methods of tables 3.1 and 3.2 in Oliveira's thesis. The second table has a time of 0.5.
filters:
  semi_implicit_dirichlet:
    kind: diffusion
    diffusivity: exp(I * theta) / (1 + (im(u) / (kappa * theta))^2)
    parameters: {theta: pi/180, kappa: 10}
    scheme: semi_implicit
    boundary: dirichlet
    time: 0.3
    step: 0.05
  semi_implicit_neumann: {like: semi_implicit_dirichlet, boundary: neumann}
  implicit_dirichlet: {like: semi_implicit_dirichlet, scheme: implicit}
