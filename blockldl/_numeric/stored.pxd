from blockldl._numeric.factorization cimport Factorization


cdef Factorization new_stored(object factors, dict statistics, bint stable)
