from blockldl._numeric.factorization cimport Factorization
from blockldl._runtime.team cimport Team


cdef Factorization new_stored(object factors, dict statistics, bint stable, Team team)
