from blockldl._numeric.factorization cimport Factorization


cdef Factorization new_bordered(Factorization interior, Factorization complement, object border)
