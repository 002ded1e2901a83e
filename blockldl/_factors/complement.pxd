from blockldl._factors.storage cimport Factors
from blockldl._matrix.storage cimport Csc
from blockldl._runtime.team cimport Team


cdef struct Complement:
    double* product  # B' inverse(K) B, square and symmetric; it starts as zero
    double* mass  # by column of B: the diagonal of that, summed in magnitudes
    const double* weights  # by column of B
    double* multipliers  # by row of K: the largest weighted entry that its pivot gives L's border


cdef int form_complement(Factors factors, Csc* border, int columns, Complement* result,
                         Team team) except -1
cdef double sweep_seconds(Factors factors, Csc* border, int columns) except -1
