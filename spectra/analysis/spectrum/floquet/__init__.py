"""The Floquet multipliers of a cycle."""
