"""Model files, formulas and data tables."""
