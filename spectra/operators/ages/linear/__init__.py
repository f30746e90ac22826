"""The equations linearised at a state: V_lambda, A + C, and bounds on them."""
