"""What is computed from a Solver, other than a plain solve. Arguments arrive checked."""
