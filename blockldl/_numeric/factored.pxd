from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.factorization cimport Factorization
from blockldl._verdicts.system cimport System


cdef System factored(Matrix K, Factorization factors)
cdef System factored_as_given(Matrix K, Factorization factors)
cdef System factored_with_shift(Matrix K, Factorization factors, const double* shift)
