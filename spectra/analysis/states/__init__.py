"""Disease-free and endemic states, and their continuation."""
