from blockldl._factors.storage cimport Factors
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


# The parts of a solve, which add up. Between two of them, vectors go by the rows of L.
cpdef enum Job:
    FORWARD = 1  # inverse(L) P' S
    DIAGONAL = 2  # inverse(D)
    BACKWARD = 4  # S P inverse(L')
    WHOLE = 7  # all three


cdef off solve_workspace(Factors factors, idx k) noexcept nogil
cdef void solve(Factors factors, int parts, const double* b, double* x, idx k, double* work,
                Team team) noexcept nogil
cdef void forward_sparse(Factors factors, const double* b, double* y, double* work) noexcept nogil
