"""What stencils and compact schemes share: both give results on the grid of their input."""
