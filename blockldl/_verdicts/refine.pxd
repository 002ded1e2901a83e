from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.tolerances cimport ACCURATE, PROMISED
from blockldl._runtime.types cimport idx, off
from blockldl._verdicts.system cimport System, RedundantRows

cdef enum:
    MAX_STEPS = 12  # of refinement: the promised twelve digits, even at one digit a step


# What became of one right-hand side.
cdef struct Verdict:
    double error  # the backward error, unless the aim is precise
    bint inconsistent  # refine() sets it if that cannot be ruled out at a glance


# How far to refine.
cdef struct Aim:
    int steps  # at most; 0 for the bare solve
    double goal  # the error at which to stop
    bint precise  # residuals are taken in twice the precision, and the error is the forward one


cdef struct Refinement:
    const double* b
    double* x
    Verdict* verdicts  # left unset by a bare solve
    idx k  # at most MAX_VECTORS
    Aim aim
    bint has_start  # x holds the first iterate already
    RedundantRows redundant
    bint excuses_redundant  # they are left to consistency.pyx, and need not be accurate
    double step_limit  # see columns.pyx, which alone reads it


cdef off refinement_workspace(System system, idx k) noexcept nogil
cdef int refine(System system, Refinement* job, double* work, Pool spare, Team team,
                Team caller, int thread) except -1 nogil


cdef inline double goal_for(double tolerance) noexcept nogil:
    """As ACCURATE is for PROMISED."""
    return tolerance * (ACCURATE / PROMISED)
