"""One file for each outside library, named after its module. dispatch.py finds them by that name."""
