"""Implicit (compact) schemes."""
