from blockldl._matrix.storage cimport Matrix, Pattern
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx


cdef int match_and_scale(Matrix K, double* scale, idx* partner, idx* row_of, double budget,
                         Team team) except -2
cdef int count_unmatched(Pattern pattern, Team team) except -1
