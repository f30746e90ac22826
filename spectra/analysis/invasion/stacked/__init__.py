"""R0 for many parameter sets at once. A set that needs any care is left to the analysis of one model."""
