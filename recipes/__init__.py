"""Applications built on generated kernels."""
