"""The figures of thresholds, sweeps, sensitivities and simulations."""
