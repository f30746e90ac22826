"""A file, an array or a data frame becomes a Grid of text cells. Nothing here knows what they mean."""
