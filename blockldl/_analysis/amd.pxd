from blockldl._matrix.storage cimport Pattern
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx
from blockldl._analysis.quotient cimport Waits


cdef int minimum_degree(Pattern K, const idx* weights, Waits waits, idx* order,
                        Team team) except -1
