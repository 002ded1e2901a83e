from blockldl._analysis.ordering.quotient cimport Waits
from blockldl._matrix.storage cimport Pattern
from blockldl._matrix.zeros cimport Zeros
from blockldl._runtime.memory cimport Pool


cdef bint find_waits(Pattern K, Zeros zeros, Waits* waits, Pool pool) except -1 nogil
