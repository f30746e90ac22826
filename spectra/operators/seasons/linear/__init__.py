"""The equations for a small disturbance of a cycle."""
