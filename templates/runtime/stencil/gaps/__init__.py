"""`omit` for a stencil: the results that a gap has spoilt are made again."""
