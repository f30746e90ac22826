"""R0, the numbers of the routes, and the growth rate."""
