"""Bordered block systems across the ranks of an MPI communicator. It needs the extra ``mpi``.

    [K_1           B_1'] [x_1]   [b_1]
    [      K_2     B_2'] [x_2] = [b_2]
    [B_1   B_2     C   ] [ y ]   [ c ]

Importing this module does not start MPI; the first call does.
"""

from blockldl.mpi._factor import Factor, ldl

__all__ = ["Factor", "ldl"]
