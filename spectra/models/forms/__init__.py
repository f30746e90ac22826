"""Ways of stating a model that are rewritten into the plain record of equations."""
