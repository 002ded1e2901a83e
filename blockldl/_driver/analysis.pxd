from blockldl._analysis.planner cimport Planner
from blockldl._matrix.layout cimport Layout
from blockldl._matrix.load cimport Loaded


cdef class Analysis:
    cdef Planner planner
    cdef Layout layout  # of the matrix that analyze got
    cdef Planner other  # for the last matrix that had other zeros, or a widened pattern

    cdef Planner planner_for(self, Loaded loaded)
