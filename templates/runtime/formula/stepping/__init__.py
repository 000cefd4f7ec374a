"""The fused form of `evolve`: the formula's own stages, on padded arrays that the run owns."""
