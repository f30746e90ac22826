"""Roots that are stable inside the unit circle: those of a map, and the Floquet multipliers of a cycle."""
