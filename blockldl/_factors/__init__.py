"""Finished factors L and D: their storage, solves and rounding audit."""
