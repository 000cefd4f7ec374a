"""Jinja2 templates, C engines and the Python runtime from which packages are generated."""
