from blockldl._matrix.storage cimport Pattern
from blockldl._matrix.zeros cimport Zeros
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx


cdef idx defer_zero_diagonals(Pattern K, Zeros zeros, idx* order, Team team) except -1
