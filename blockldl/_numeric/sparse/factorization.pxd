from blockldl._analysis.planner cimport Planner
from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.factorization cimport Factorization, Pivoting


cdef Factorization new_sparse(Matrix K, Planner planner, Pivoting pivoting, const double* inherited)
cdef Factorization new_sparse_with_shift(Matrix K, Planner planner, const double* shift)
