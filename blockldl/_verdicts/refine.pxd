from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off
from blockldl._verdicts.system cimport System, ZeroPivots


# What became of one right-hand side.
cdef struct Verdict:
    double error  # the backward error
    bint inconsistent  # refine() sets it if that cannot be ruled out at a glance


cdef struct Refinement:
    const double* b
    double* x
    Verdict* verdicts  # left unset by a bare solve
    idx k  # at most MAX_VECTORS
    int steps  # at most; 0 for the bare solve
    double goal  # the backward error at which to stop
    ZeroPivots zeros


cdef off refinement_workspace(System system, idx k) noexcept nogil
cdef int refine(System system, Refinement* job, double* work, Pool spare, Team team,
                Team caller, int thread) except -1 nogil
