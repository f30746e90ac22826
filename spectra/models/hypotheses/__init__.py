"""Checks of what the papers' theorems assume. What cannot be confirmed does not hold."""
