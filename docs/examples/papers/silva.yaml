# The kernels of Silva's thesis. His M, d, c and N are the radius, the degree, the continuity and the Taylor order.
filters:
  # Chapter 2 and the appendix: kernels along a line.
  value: {kind: piecewise, radius: 2, degree: 3, continuity: 1, taylor_order: 2}
  slope: {like: value, derivative: 1}
  second: {like: value, derivative: 2}

  # Chapter 4: a product of those, against a polynomial for each cell. His t is our x.
  separable_d_t: {like: value, derivative: [0, 1]}
  separable_d_st: {like: value, derivative: [1, 1]}
  whole_d_t: {kind: piecewise, derivative: [0, 1], radius: 3, total_degree: 4, continuity: 1, taylor_order: 2}
  whole_d_st: {like: whole_d_t, derivative: [1, 1], total_degree: 7, taylor_order: 3}

  # Chapter 5: with his condition of invariance under rotation.
  turned_d_t: {like: whole_d_t, angles: [30, -30]}
