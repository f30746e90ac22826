"""How strongly a stable state answers a weak swing in transmission, at each frequency."""
