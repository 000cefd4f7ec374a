# The built-in filters. `make generate` compiles them into generated/.
version: 1
filters:
  central_difference:
    description: The three-point first derivative
    kind: stencil
    derivative: 1

  second_difference:
    description: The three-point second derivative
    kind: stencil
    derivative: 2

  prewitt_gradient:
    description: Prewitt's gradient, with even smoothing across each derivative
    kind: stencil
    derivative: gradient
    smoothing: [1, 1, 1]

  sobel_gradient:
    description: Sobel's gradient
    kind: stencil
    derivative: gradient
    smoothing: [1, 2, 1]

  scharr_gradient:
    description: Scharr's gradient, whose direction stays true up to half the Nyquist frequency
    kind: stencil
    derivative: gradient
    smoothing: [1, 10/3, 1]

  farid_gradient:
    description: Farid and Simoncelli's five-tap gradient, scaled so that a unit ramp gives 1
    kind: stencil
    derivative: gradient
    parameters: {near: 0.276691, far: 0.109604}
    weights: [-far, -near, 0, near, far]
    scale: 1 / (2 * near + 4 * far)
    smoothing: [0.037659, 0.249153, 0.426375, 0.249153, 0.037659]

  bickley_gradient:
    description: Bickley's gradient, whose leading error is the same in every direction
    kind: stencil
    derivative: gradient
    isotropy: 4

  bickley_gradient_magnitude:
    description: The length of Bickley's gradient, in one pass
    kind: stencil
    derivative: gradient_magnitude
    isotropy: 4

  isotropic_laplacian:
    description: The nine-point Laplacian, whose leading error is the same in every direction
    kind: stencil
    derivative: laplacian
    isotropy: 4

  isotropic_hessian:
    description: The 3x3 Hessian with rotation-invariant leading errors
    kind: stencil
    derivative: hessian
    isotropy: 4

  pade4:
    description: The tridiagonal fourth-order derivative, which is Bickley's mask made implicit
    kind: compact
    derivative: 1

  pade6:
    description: The tridiagonal sixth-order derivative
    kind: compact
    derivative: 1
    rhs: 5

  pade10:
    description: The pentadiagonal tenth-order derivative
    kind: compact
    derivative: 1
    lhs: 5
    rhs: 7

  implicit_scharr:
    description: Scharr's mask made implicit, which trades order for a wider band
    kind: compact
    derivative: 1
    parameters: {w: 10/3}
    lhs: [1, w, 1]

  lele_spectral:
    description: Lele's spectral-like derivative, of fourth order and exact at three high frequencies
    kind: compact
    derivative: 1
    lhs: 5
    rhs: 7
    method: collocation
    accuracy: 4
    exact_at: [2.0, 2.3, 2.4]

  galerkin:
    description: Belyaev's Fourier-Pade-Galerkin derivative, fitted over all frequencies
    kind: compact
    derivative: 1
    lhs: 5
    rhs: 7
    method: galerkin
    band: pi

  kim_lowpass:
    description: Kim's sixth-order low-pass filter, which halves the wave of four samples
    kind: compact
    lhs: 5
    rhs: 7
    cutoff: pi/2

  catmull_rom:
    description: Catmull-Rom interpolation, the cubic with a continuous slope and third-order accuracy
    kind: piecewise
    dims: 2
    accuracy: 3
    interpolating: true

  catmull_rom_3d:
    description: Catmull-Rom interpolation in a volume
    kind: piecewise
    dims: 3
    accuracy: 3
    interpolating: true

  cubic_spline:
    description: Cubic spline interpolation, as a prefilter and the cubic B-spline
    kind: piecewise
    dims: 2
    accuracy: 4
    continuity: 2
    prefilter: true

  smooth_jet:
    description: The value, gradient and Hessian at any point, each with a continuous slope
    kind: piecewise
    derivative: jet
    taylor_order: 3
    radius: 3
    degree: 4

  smooth_jet_3d:
    description: The value, gradient and Hessian at any point of a volume
    kind: piecewise
    derivative: jet
    dims: 3
    taylor_order: 3
    radius: 3
    degree: 4

  spline_jet:
    description: The value, gradient and Hessian of the quintic spline through the samples, for true curvatures
    kind: piecewise
    derivative: jet
    accuracy: 4
    continuity: 2
    prefilter: true

  spline_jet_3d:
    description: The value, gradient and Hessian of the quintic spline through a volume
    like: spline_jet
    dims: 3

  isotropic_jet:
    description: The value, gradient and Hessian, with leading errors that are the same in every direction
    kind: piecewise
    derivative: jet
    isotropy: 4

  lanczos3:
    description: The polynomial kernel nearest to Lanczos's three-lobed sinc whose weights add up to exactly 1
    kind: piecewise
    dims: 2
    target: sinc(x) * sinc(x/3)
    radius: 3
    degree: 7
    interpolating: true
    taylor_order: 0

  nearest:
    description: The nearest sample, copied exactly, as labels need
    kind: piecewise
    dims: 2
    radius: 1/2
    degree: 0
    continuity: -1
    accuracy: 1

  trilinear:
    description: Trilinear interpolation in a volume
    kind: hermite
    dims: 3
    degree: 1

  bilinear:
    description: Bilinear interpolation
    kind: hermite
    dims: 2
    degree: 1

  bicubic:
    description: Bicubic Hermite patches, with slopes from central differences
    kind: hermite
    dims: 2

  complex_diffusion:
    description: Gilboa's complex diffusion, which removes noise and keeps edges and ramps; kappa suits 0 to 255
    kind: diffusion
    diffusivity: exp(I * theta) / (1 + (im(u) / (kappa * theta))^2)
    parameters: {theta: pi/180, kappa: 10}
    time: 0.3
    step: 0.05

  complex_diffusion_3d:
    description: Gilboa's complex diffusion in a volume
    like: complex_diffusion
    dims: 3

  perona_malik:
    description: Perona and Malik's diffusion, which smooths wherever the gradient is below kappa; kappa suits 0 to 255
    kind: diffusion
    diffusivity: 1 / (1 + (grad / kappa)^2)
    parameters: {kappa: 10}
    time: 1
    step: 0.2

  level_set_curvature:
    description: The curvature of a field's level lines, which is 1/r on circles out of which it rises, and 0 where it is flat
    kind: formula
    let:
      steepness: norm(grad(f))^3
    formula: (f_xx*f_y^2 - 2*f_x*f_y*f_xy + f_yy*f_x^2) / where(steepness <= 0, 1, steepness)

  terrain_slope:
    description: The slope of a terrain in degrees, from Sobel's masks, as in GDAL; heights and spacing share their unit
    kind: formula
    formula: atan(norm(sobel_gradient(f))) * (180/pi)

  sphere_vorticity:
    description: The vorticity of an eastward u and a northward v, with y the latitude and x the longitude in degrees
    kind: formula
    inputs: [u, v]
    parameters: {radius: 6371000}
    let:
      degree: pi/180
      parallel: cos(y*degree)
    formula: where(abs(y) < 89.9999, (v_x - dy(u*parallel)) / (radius*degree*parallel), nan)

  sphere_divergence:
    description: The divergence of an eastward u and a northward v, with y the latitude and x the longitude in degrees
    like: sphere_vorticity
    formula: where(abs(y) < 89.9999, (u_x + dy(v*parallel)) / (radius*degree*parallel), nan)

  sphere_slope:
    description: The slope in degrees of heights in metres, with y the latitude and x the longitude in degrees
    like: sphere_vorticity
    inputs: [f]
    formula: where(abs(y) < 89.9999, atan(hypot(f_x/parallel, f_y) / (radius*degree)) / degree, nan)
    derivatives: {smoothing: [1, 2, 1]}

  eigenvalues_2d:
    description: The eigenvalues of the symmetric matrix [[a, b], [b, c]], from the greatest
    kind: formula
    inputs: [a, b, c]
    formula: eigenvalues([[a, b], [b, c]])

  eigenvalues_3d:
    description: The eigenvalues of the symmetric matrix [[a, b, c], [b, d, e], [c, e, f]], from the greatest
    kind: formula
    inputs: [a, b, c, d, e, f]
    formula: eigenvalues([[a, b, c], [b, d, e], [c, e, f]])

  vesselness_2d:
    description: Frangi's vesselness of dark lines for the Hessian scale * [[a, b], [b, c]], or best if that is greater
    kind: formula
    inputs: [best, a, b, c]
    parameters: {scale: 1, beta: 0.5, gamma: 1}
    let:
      l: eigenvalues([[a, b], [b, c]] * (scale/gamma))
      line: exp(-(l[1]/l[0])^2 / (2*beta^2))
      strength: 1 - exp(-dot(l, l)/2)
    formula: max(best, where(l[0] <= abs(l[1]), 0, line*strength))

  vesselness_3d:
    description: Frangi's vesselness of dark tubes for scale times a Hessian's upper triangle, or best if that is greater
    kind: formula
    inputs: [best, a, b, c, d, e, f]
    parameters: {scale: 1, alpha: 0.5, beta: 0.5, gamma: 1}
    let:
      l: eigenvalues([[a, b, c], [b, d, e], [c, e, f]] * (scale/gamma))
      round: 1 - exp(-(l[1]/l[0])^2 / (2*alpha^2))
      line: exp(-l[2]^2 / (2*beta^2*l[0]*l[1]))
      strength: 1 - exp(-dot(l, l)/2)
    formula: max(best, where(l[1] <= abs(l[2]), 0, round*line*strength))

  curve_normals:
    description: The unit normal of the level line through any point, towards the rising field
    kind: formula
    derivatives: {like: smooth_jet}
    formula: grad(f) / norm(grad(f))

  curve_curvature:
    description: The curvature of the level line through any point, which is 1/r on circles out of which the field rises
    like: curve_normals
    formula: div(grad(f) / norm(grad(f)))

  surface_normals:
    description: The unit normal of the level surface through any point, towards the rising field
    kind: formula
    derivatives: {like: smooth_jet_3d}
    let:
      normal: grad(f) / norm(grad(f))
      across: eye(3) - outer(normal, normal)
      bend: dot(across, hessian(f))
      mean: trace(bend) / (2*norm(grad(f)))
      gaussian: 2*mean^2 - trace(dot(bend, bend)) / (2*dot(grad(f), grad(f)))
      spread: sqrt(max(mean^2 - gaussian, 0))
    formula: normal

  mean_curvature:
    description: The mean curvature of the level surface through any point
    like: surface_normals
    formula: mean

  gaussian_curvature:
    description: The Gaussian curvature of the level surface through any point
    like: surface_normals
    formula: gaussian

  principal_curvatures:
    description: The two principal curvatures of the level surface through any point
    like: surface_normals
    formula: {greatest: mean + spread, least: mean - spread}
