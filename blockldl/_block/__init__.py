"""The block stage: fill-free 2x2 pivots on block-diagonal constraints."""
