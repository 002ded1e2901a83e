from blockldl._runtime.team cimport Team
from blockldl._verdicts.system cimport System


cdef class Solution:
    cdef readonly object x
    cdef readonly bint accurate  # and consistent, in every column; if so, the arrays are None
    cdef readonly object errors  # backward errors
    cdef readonly object inconsistent
    cdef readonly double forward_error  # a rough bound, relative, for the worst column
    cdef public long long version  # of the factors


cdef Solution solve_columns(System system, object b, int steps, Team team)
