"""Transport in age and round a period of time."""
