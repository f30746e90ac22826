"""Formulas as trees: parsing, derivatives, breaks and evaluation."""
