# The formulas of docs/cookbook.md.
filters:
  curvature_flow:
    kind: formula
    parameters: {least: 1e-12}
    formula: (f_xx*f_y^2 - 2*f_x*f_y*f_xy + f_yy*f_x^2) / (f_x^2 + f_y^2 + least)
    derivatives: {isotropy: 4}
    boundary: reflect

  gray_scott:
    kind: formula
    inputs: [u, v]
    parameters: {feed: 0.035, kill: 0.065}
    let: {r: u*v^2}
    formula:
      du: 0.16*laplacian(u) - r + feed*(1 - u)
      dv: 0.08*laplacian(v) + r - (feed + kill)*v
    boundary: wrap

  cahn_hilliard:
    kind: formula
    inputs: [c]
    parameters: {gamma: 0.5}
    let: {mu: c^3 - c - gamma*laplacian(c)}
    formula: laplacian(mu)
    boundary: wrap

  behind: {kind: stencil, derivative: 1, offsets: [-1, 0]}
  ahead: {kind: stencil, derivative: 1, offsets: [0, 1]}
  burgers:
    kind: formula
    inputs: [u]
    parameters: {nu: 0.05}
    formula: -u * where(u > 0, behind(u), ahead(u)) + nu*u_xx
    boundary: wrap

  heat:
    kind: formula
    inputs: [u, k]
    formula: div(k*grad(u))

  wave_step:
    kind: formula
    inputs: [u, before, c]
    parameters: {dt: 0.1}
    formula: 2*u - before + (c*dt)^2 * laplacian(u)
    derivatives: {accuracy: 8}
    boundary: constant

  terrain:
    kind: formula
    let:
      rise: hypot(f_x, f_y)
      downhill: atan2(-f_x, -f_y) * 180/pi
      turned: downhill + 360
    formula:
      slope: atan(rise) * 180/pi
      aspect: where(rise > 0, where(turned < 360, turned, abs(downhill)), nan)
    derivatives: {smoothing: [1, 2, 1]}

  absolute_vorticity:
    like: sphere_vorticity
    description: The vorticity on a turning sphere
    parameters: {omega: 7.292115e-5}
    formula: (v_x - dy(u*parallel)) / (radius*degree*parallel) + 2*omega*sin(y*degree)
    derivatives: {accuracy: 4}
    boundary: [one_sided, wrap]

  window: {kind: stencil, dims: 2, sigma: 1.5}
  structure_tensor:
    kind: formula
    let:
      g: sobel_gradient(f)
      across: window(g[0]*g[1])
    formula: eigenvalues([[window(g[0]^2), across], [across, window(g[1]^2)]])
    boundary: reflect

  jacobian_determinant:
    kind: formula
    inputs: [w, v, u]
    dims: 3
    formula: det([grad(z + w), grad(y + v), grad(x + u)])

  ridges:
    kind: formula
    let:
      H: hessian(f)
      bend: eigenvalues(H)[1]
      across: eigenvectors(H)[1]
      step: -dot(grad(f), across) / bend * across
      is_near: abs(step[0]) <= 0.5 and abs(step[1]) <= 0.5
    parameters: {least: 0.001}
    formula:
      to_crest: where(bend < -least and is_near, step, nan)

  euler_weno5:
    kind: formula
    inputs: [rho, m, E]
    parameters: {gamma: 1.4, speed: 2.5, h: 1}
    functions:
      weight(share, bend, slope): share / (1e-6 + 13/12*bend^2 + slope^2/4)^2
      mean(p, q, r, a, b, c): (p*a + q*b + r*c) / (p + q + r)
      weno(a, b, c, d, e): >-
        mean(weight(1, a - 2*b + c, a - 4*b + 3*c), weight(6, b - 2*c + d, b - d), weight(3, c - 2*d + e, 3*c - 4*d + e),
        2*a - 7*b + 11*c, -b + 5*c + 2*d, 2*c + 5*d - e) / 6
      upwind(g): weno(shift(g, -2), shift(g, -1), g, shift(g, 1), shift(g, 2))
      downwind(g): weno(shift(g, 3), shift(g, 2), shift(g, 1), g, shift(g, -1))
      inflow(face): (shift(face, -1) - face) / h
      rate(flux, q): inflow(upwind((flux + speed*q)/2) + downwind((flux - speed*q)/2))
    let:
      v: m / rho
      p: (gamma - 1) * (E - m*v/2)
    formula: {rho_t: "rate(m, rho)", m_t: "rate(m*v + p, m)", E_t: "rate((E + p)*v, E)"}
    boundary: nearest

  plate:
    kind: formula
    inputs: [w]
    let: {moment: -laplacian(w)}
    formula: -laplacian(moment)
    derivatives: {accuracy: 4}

  layers:
    kind: formula
    inputs: [u, k]
    dims: 1
    formula: div(k*grad(u))
    faces: harmonic

  sound:
    kind: formula
    inputs: [p, before]
    parameters: {t: 0, dt: 0.25, frequency: 0.06, inner: 50}
    functions:
      rim(s): (max(abs(s) - inner, 0) / 50)^2
    let:
      phase: (pi * (frequency*t - 1.5))^2
      source: (1 - 2*phase) * exp(-phase) * exp(-x^2/4) * exp(-y^2/4)
      damping: dt/4 * (rim(x) + rim(y))
    formula:
      next: (2*p - (1 - damping)*before + dt^2 * (laplacian(p) + source)) / (1 + damping)
      last: p
    derivatives: {accuracy: 6}
    boundary: constant

  cavity:
    kind: formula
    inputs: [psi]
    parameters: {reynolds: 100}
    let: {vorticity: -laplacian(psi)}
    formula: laplacian(vorticity)/reynolds - psi_y*vorticity_x + psi_x*vorticity_y
