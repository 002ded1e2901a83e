"""Inside optimizers."""
