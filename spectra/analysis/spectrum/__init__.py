"""Bounding, counting and finding characteristic roots."""
