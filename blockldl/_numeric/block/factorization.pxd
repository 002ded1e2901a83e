from blockldl._analysis.planner cimport Planner
from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.factorization cimport Factorization, Pivoting


cdef Factorization new_block(Matrix K, Planner planner, Pivoting pivoting, bint forced)
