"""What we tell the user: whether x is accurate, whether b has a solution, which pivots are zero.

Each rule is written once, for any System: a serial factorization, regularized blocks or MPI's.
"""
