filters:
  dx:
    description: A derivative along the rows, as good in one direction as in another
    kind: stencil
    derivative: [0, 1]
    isotropy: 4

  edges:
    description: The length of a fourth-order gradient
    kind: stencil
    derivative: gradient_magnitude
    accuracy: 4
    isotropy: 6

  curvature:
    description: The curvature of the level lines, weighted by the square of the slope
    kind: formula
    parameters: {least: 25}
    formula: (f_xx*f_y^2 - 2*f_x*f_y*f_xy + f_yy*f_x^2) / (f_x^2 + f_y^2 + least)
    derivatives: {isotropy: 4}
