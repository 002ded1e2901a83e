from blockldl._factors.storage cimport Factors
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team

cdef enum:
    LANES = 4  # a row's mass, then three probes


cdef struct Audit:
    const double* inherited  # the mass that the matrix's rows arrive with, or NULL
    double zero_size  # a pivot no larger is set to zero if it may be noise; negative for never
    double* mass  # the result, by row of the factors
    double* state  # workspace: LANES doubles a row, of which the first ends as its mass
    double margin  # the smallest margin of a pivot that was kept
    double dropped  # the largest pivot that was not


cdef int audit(Factors factors, Audit* job, Pool scratch, Team team) except -1 nogil
