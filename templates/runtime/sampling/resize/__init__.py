"""Sampling onto a new grid, through a table of weights for each axis."""
