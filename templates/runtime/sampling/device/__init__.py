"""Sampling in any array library, with no step that depends on the values of the samples or of the points."""
