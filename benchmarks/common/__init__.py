"""What the benchmarks share: timing, tables, the suites of matrices and the peer solvers."""
