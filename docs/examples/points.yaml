# The gallery's formulas at points.
filters:
  # A ray steps by a share of what its value lacks. That cannot pass the surface while the slope is below `steepest`.
  ray:
    kind: formula
    dims: 3
    derivatives: {like: catmull_rom_3d}
    parameters: {level: 0.5, steepest: 8}
    let:
      direction: "[-0.97, 0.24, 0]"
      normal: -grad(f) / norm(grad(f))
    move: direction * (level - f) / steepest
    until: level - f < 1e-5
    formula: {depth: z, row: y, column: x, normal: normal, bend: div(normal) / 2}

  # Newton's method along the gradient, with steps of at most `reach`.
  onto_surface:
    kind: formula
    derivatives: {like: spline_jet_3d}
    parameters: {reach: 0.1}
    move: clip(-f / norm(grad(f)), -reach, reach) * grad(f) / norm(grad(f))
    until: abs(f) < 1e-9
    state: {count: count + 1}
    formula: {where_z: z, where_y: y, where_x: x, taken: count}

  # The mean of the noise along a streamline.
  streak:
    kind: formula
    inputs: [noise, v, u]
    derivatives: {like: bilinear}
    move: "[v, u] / hypot(v, u)"
    scheme: rk2
    state: {total: total + noise, count: count + 1}
    formula: total / count
