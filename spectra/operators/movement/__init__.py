"""Densities in one age, and scalars, that move between groups."""
