from blockldl._analysis.planner cimport Planner
from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.factorization cimport Factorization


# How K is scaled before it is shifted.
cdef enum Units:
    EQUILIBRATING
    BALANCING  # the same, from a start that undoes any scaling of K
    UNIFORM  # one factor for all rows. A solve is then the pseudo-inverse's


cdef Factorization new_shifted(Matrix K, Planner planner, Units units)
cdef Factorization restore_shifted(Matrix K, Factorization stored, dict state)
