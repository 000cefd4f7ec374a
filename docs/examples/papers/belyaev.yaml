# The masks and schemes of Belyaev's paper on implicit image derivatives, with the numbers of his equations.
filters:
  explicit: {kind: stencil, derivative: [0, 1], smoothing: [1, w, 1], symbols: [w]}  # 1
  bickley: {like: explicit, parameters: {w: 4}}  # 2
  pade4: {kind: compact, derivative: 1}  # 7
  pade6: {kind: compact, derivative: 1, rhs: 5}  # 8
  implicit: {kind: compact, derivative: 1, lhs: [1, w, 1], symbols: [w]}  # 17
  implicit_scharr: {like: implicit, parameters: {w: 10/3}}  # 12
  pade10: {kind: compact, derivative: 1, lhs: 5, rhs: 7}  # 23
  lele: {like: pade10, method: collocation, accuracy: 4, exact_at: [2.0, 2.3, 2.4]}  # 20
  galerkin: {like: pade10, method: galerkin, band: pi}  # 22

  # He plots these two, in figures 1 and 3, and prints no coefficients.
  narrower_galerkin: {like: galerkin, band: 0.9*pi}
  kim_lowpass: {kind: compact, lhs: 5, rhs: 7, cutoff: pi/2}
