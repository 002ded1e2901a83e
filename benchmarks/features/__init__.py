"""Calls other than a plain factorization and solve."""
