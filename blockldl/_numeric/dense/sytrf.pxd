from blockldl._factors.front cimport Front

cdef enum:
    # With this order and panel, BLAS starts no threads inside sytrf (see update.pyx). On larger
    # fronts our threshold kernel is the faster one anyway.
    LARGEST_SYTRF = 128
    SYTRF_PANEL = 32


cdef bint factor_sytrf(Front* front) noexcept nogil
