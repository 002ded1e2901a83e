from blockldl._matrix.load cimport Reading


cdef struct Settings:
    bint forced  # method="block"
    bint may_use_blocks
    bint may_skip_analysis  # a tiny K may be one front
    double threshold  # negative for the default
    int threads  # 0 for the default


cdef class Setup:
    cdef Reading reading
    cdef Settings settings
    cdef object ordering
    cdef object pivot_signs  # an int8 array, or None

    cdef Setup on_one_thread(self)
