"""From a pattern to a plan: constraint blocks, orderings, the tree and its fronts."""
