"""R0, steady states, roots, refinement and verdicts, for any model and any solver."""
