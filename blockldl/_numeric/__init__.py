"""Values on a plan: the arithmetic of each route."""
