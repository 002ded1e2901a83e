"""Dense factorizations: of a front, of a dense tail, and of a tiny K."""
