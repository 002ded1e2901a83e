from blockldl._analysis.planner cimport Planner
from blockldl._driver.settings cimport Settings
from blockldl._matrix.load cimport Reading


cdef class Setup:
    cdef Reading reading
    cdef Settings settings
    cdef object ordering


cdef class Analysis:
    cdef Planner planner
