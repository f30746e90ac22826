"""Densities in one age, with scalars and integrals."""
