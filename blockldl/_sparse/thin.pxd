from blockldl._sparse.symbolic cimport Symbolic


cdef bint factor_thin(Symbolic s, const double* source, double* d, double* l) noexcept nogil
