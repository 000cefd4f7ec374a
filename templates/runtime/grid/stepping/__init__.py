"""`evolve`: steps in time, for formulas, stencils and compact schemes."""
