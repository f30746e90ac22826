"""A model on a mesh: its residual, T, V_lambda and A + C."""
