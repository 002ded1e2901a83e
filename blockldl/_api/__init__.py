"""The public functions and classes: checking arguments, and turning results into warnings."""
