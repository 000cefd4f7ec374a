"""Separable convolutions with masks that are given at the call, such as Gaussians of any width."""
