"""A Grid becomes a Frame of named columns and data rows, from which options and headings pick."""
