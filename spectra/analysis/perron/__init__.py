"""The spectral radius of a non-negative operator, and the argument at which it is 1."""
