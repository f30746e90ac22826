"""The general system, and one short file for each paper: equations, closed forms and theorems."""
