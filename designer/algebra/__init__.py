"""Exact linear algebra, moments and objectives. Nothing here knows a family of filters."""
