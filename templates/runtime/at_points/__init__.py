"""Formulas that are evaluated between the samples, at points that may move."""
