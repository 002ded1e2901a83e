from blockldl._analysis.symbolic.tree cimport Tree
from blockldl._matrix.storage cimport Pattern
from blockldl._matrix.zeros cimport Zeros
from blockldl._runtime.team cimport Team


cdef int defer_zero_diagonals(Pattern K, Zeros zeros, Tree tree, Team team) except -1
