from blockldl._engine cimport DirectEngine
from blockldl._matrix.storage cimport Matrix

cdef enum:
    TINY_ORDER = 24  # up to here, a full front costs less than ordering and analysis


cdef class TinyEngine(DirectEngine):
    cdef Matrix matrix


cdef TinyEngine new_tiny_engine(Matrix K)
