from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.factorization cimport Factorization
from blockldl._runtime.team cimport Team


cdef bint is_settled(Matrix K, Factorization factors, Team team) except -1
cdef bint has_null_vectors(Matrix K, Factorization factors, Team team) except -1
