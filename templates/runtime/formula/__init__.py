"""Formulas: expressions of arrays and their derivatives."""
