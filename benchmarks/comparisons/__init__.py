"""Against other solvers, and against other builds."""
