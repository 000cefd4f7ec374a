# The two patches of Fichberg's report, in section 3.
filters:
  bilinear: {kind: hermite, dims: 2, degree: 1}
  bicubic: {kind: hermite, dims: 2, slopes: given}

  # For pictures he takes the slopes from central differences, and from three points at the edges.
  bicubic_for_pictures: {kind: hermite, dims: 2}
