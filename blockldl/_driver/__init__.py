"""Which way to factor, whether to trust the result, and refinement."""
