from blockldl._matrix.load cimport Loaded
from blockldl._matrix.storage cimport Pattern
from blockldl._matrix.zeros cimport Zeros


cdef Zeros widen_zeros(Zeros zeros, Pattern narrow)
cdef Loaded with_shift(Loaded given, object shift, Pattern in_use)
