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
