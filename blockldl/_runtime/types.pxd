from libc.stdint cimport int64_t

ctypedef int idx  # a row, a column, or an offset into K
ctypedef int64_t off  # an offset into a factor

cdef enum:
    MAX_INDEX = 2147483647  # the largest idx
