from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx
from blockldl._verdicts.refine cimport Aim
from blockldl._verdicts.system cimport System


cdef class Solution:
    cdef readonly object x
    cdef readonly bint accurate  # and consistent, in every column; if so, the arrays are None
    cdef readonly bint is_final  # accurate, and with no hidden rows to take off
    cdef readonly double tolerance  # the backward error that was asked for
    cdef readonly object errors  # as in Verdict
    cdef readonly object inconsistent
    cdef readonly double forward_error  # a rough bound, relative, for the worst column
    cdef public object source  # the factors that gave it


cdef bint are_plain_columns(b, idx n) noexcept
cdef Solution solve_columns(System system, object b, object start, Aim aim, Team team,
                            double tolerance=*, double step_limit=*)


cdef inline double solve_flops(double rows, double entries, double columns) noexcept:
    """Visiting a row takes as long as 300, and reading an entry of K or L as ten (benchmark:
    threads). Each column then multiplies and adds, forward and back."""
    return 300 * rows + (10 + 4 * columns) * entries
