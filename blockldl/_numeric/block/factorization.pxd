from blockldl._analysis.planner cimport Planner
from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.factorization cimport Factorization, Pivoting
from blockldl._runtime.team cimport Team


cdef Factorization new_block(Matrix K, Planner planner, Pivoting pivoting, bint forced, Team team)
