"""The general sparse engine: ordering, analysis, scaling and numeric factorization."""
