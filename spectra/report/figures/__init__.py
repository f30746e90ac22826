"""One figure a file. Only the `plot` methods import these, so Matplotlib loads on first use."""
