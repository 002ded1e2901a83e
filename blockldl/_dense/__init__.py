"""Dense factorizations: of a front, and of a dense tail."""
