from blockldl._factors.storage cimport Factors
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport off


cdef struct Audit:
    const double* inherited  # the mass that the matrix's rows arrive with, or NULL
    # NULL if the 2x2 pivots have passed a threshold test. Else, by the first column of each, the
    # scale of its second row over that of its first in an equilibration.
    const double* pair_ratios
    double zero_size  # a pivot no larger is set to zero if it may be noise; negative for never
    double* mass  # the result: the diagonal of |L| |D| |L'|, by row of the factors
    double* state  # workspace; it starts with the lanes of the rows that are in fronts
    double margin  # the smallest margin of a pivot that was kept
    double dropped  # the largest pivot that was not


cdef off audit_workspace(Factors factors) noexcept nogil
cdef int audit(Factors factors, Audit* job, Pool scratch, Team team) except -1 nogil
