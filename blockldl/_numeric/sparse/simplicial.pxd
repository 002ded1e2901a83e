from blockldl._analysis.symbolic.plan cimport SparsePlan
from blockldl._factors.storage cimport Factors
from blockldl._kernels.guard cimport Guard
from blockldl._runtime.team cimport Team


cdef bint factor_simplicial(SparsePlan s, const double* source, const double* shift, Guard guard,
                            Factors factors, Team team) noexcept nogil
