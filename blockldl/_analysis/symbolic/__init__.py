"""The plan of the sparse route: from an order to the tree, the fronts and the pattern of L."""
