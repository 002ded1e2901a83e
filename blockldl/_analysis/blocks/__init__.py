"""The plan of the block route: find the constraint blocks, and what H couples them into."""
