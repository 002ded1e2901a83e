from blockldl._analysis.planner cimport Planner
from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.factorization cimport Factorization


cdef Factorization new_signed(Matrix K, Planner planner, object signs)
cdef Factorization new_in_foreign_order(Matrix K, Planner planner)
