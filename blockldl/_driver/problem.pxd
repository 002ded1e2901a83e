from blockldl._driver.setup cimport Setup
from blockldl._matrix.layout cimport Layout
from blockldl._matrix.load cimport Loaded
from blockldl._matrix.storage cimport Matrix
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


cdef class Problem:
    cdef Matrix matrix
    cdef Setup setup
    cdef double asymmetry  # of K as given, as _matrix/symmetry.pyx measures it
    cdef Layout layout
    cdef object unshifted  # as in Loaded
    cdef idx hidden  # rows, as in _matrix/low_rank.py
    cdef idx hidden_negative  # of their diagonal entries
    cdef bint is_filled  # False while the matrix has only some of its values

    cdef int fill(self, Loaded loaded, Team team) except -1
    cdef Loaded as_loaded(self)
    cdef off bytes(self) except -1


cdef Problem new_problem(Matrix K, Setup setup)
