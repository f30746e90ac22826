"""Steady states along one parameter, and the points at which they change."""
