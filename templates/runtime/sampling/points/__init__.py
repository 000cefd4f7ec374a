"""Sampling point by point: at listed coordinates, or through an affine map."""
