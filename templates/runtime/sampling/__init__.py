"""Values and derivatives between the samples: piecewise kernels and Hermite patches."""
