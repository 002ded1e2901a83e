from blockldl._matrix.load cimport Loaded, Reading
from blockldl._matrix.placement cimport Placement
from blockldl._matrix.storage cimport Matrix, Pattern
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport off


cdef class Layout:
    cdef Pattern pattern  # that the matrix was read into
    cdef str obstacle  # why its values cannot be replaced, or None
    cdef str format  # "csc", "csr" or "coo"
    cdef off length  # of .data
    cdef tuple indices  # indptr and indices, or row and col. None if they are the pattern's own
    cdef Placement placed  # made when it is first needed

    cdef tuple index_arrays(self)
    cdef tuple coordinates(self)
    cdef Placement placement(self, int triangle)
    cdef off data_length(self) except -1
    cdef int check_length(self, off length) except -1
    cdef bint describes(self, K) except -1
    cdef off bytes(self) except -1
    cdef object state(self)


cdef Layout no_layout(Pattern pattern, str obstacle)
cdef Layout restore_layout(Pattern pattern, dict state)
cdef Loaded load_and_note(object K, Reading reading, Layout last, Team team)
cdef Loaded load_values(object values, Reading reading, Layout layout, Team team)
cdef bint reload(Matrix K, const double* values, Placement placement, Pool scratch,
                 Team team) except -1 nogil
cdef Loaded load_placed(const double* values, Placement placement, Layout last, Team team)
