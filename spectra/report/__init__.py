"""Text, JSON, tables and figures of results."""
