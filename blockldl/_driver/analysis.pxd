from blockldl._analysis.planner cimport Planner


cdef class Analysis:
    cdef Planner planner
