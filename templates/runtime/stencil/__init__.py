"""Explicit masks."""
