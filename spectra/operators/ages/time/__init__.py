"""The nonlinear equations in time."""
