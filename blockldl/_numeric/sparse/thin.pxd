from blockldl._analysis.symbolic.plan cimport SparsePlan


cdef bint factor_thin(SparsePlan s, const double* source, double* d, double* l) noexcept nogil
