"""Rates that repeat in time. The border holds the fields at the times of the year."""
