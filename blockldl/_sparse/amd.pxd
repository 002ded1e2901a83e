from blockldl._matrix.storage cimport Matrix
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx
from blockldl._sparse.quotient cimport Waits


cdef int minimum_degree(Matrix K, const idx* weights, Waits waits, idx* order,
                        Team team) except -1
