# The masks of Teixeira's chapter on discrete derivatives. His y rises upward, and ours with the row.
filters:
  # Section 8.2.1: the best masks of each size along a line.
  forward: {kind: stencil, derivative: 1, offsets: [0, 1]}
  first_of_3: {kind: stencil, derivative: 1}
  second_of_3: {kind: stencil, derivative: 2}
  first_of_4: {kind: stencil, derivative: 1, offsets: [-1, 0, 1, 2]}
  third_of_4: {kind: stencil, derivative: 3, offsets: [-1, 0, 1, 2]}
  first_of_5: {kind: stencil, derivative: 1, accuracy: 4}
  second_of_5: {kind: stencil, derivative: 2, accuracy: 4}
  third_of_5: {kind: stencil, derivative: 3}
  fourth_of_5: {kind: stencil, derivative: 4}

  # Section 8.2.2: the 3×3 masks whose leading error is invariant under rotation.
  d_x: {kind: stencil, derivative: [0, 1], isotropy: 4}
  d_xx: {like: d_x, derivative: [0, 2]}
  d_xy: {like: d_x, derivative: [1, 1]}
  d_xxyy: {like: d_x, derivative: [2, 2]}

  # Every 3×3 first derivative of second order, and the member that he chooses.
  any_d_x:
    kind: stencil
    derivative: [0, 1]
    size: 3
    symbols: [A, B, C]
    constraints: ["m[2, 1] = A", "m[1, 2] = B", "m[2, 2] = C"]
  chosen_d_x: {like: any_d_x, parameters: {A: 1/6, B: 0, C: 0}}
