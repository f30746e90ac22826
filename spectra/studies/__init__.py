"""Thresholds, sweeps, sensitivities and simulation."""
