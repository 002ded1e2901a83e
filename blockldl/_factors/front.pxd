from blockldl._runtime.types cimport idx


# A dense panel of the factor, height x width and column-major. Before it is factored it holds
# the fully summed columns of a frontal matrix; nothing above the diagonal is ever read.
cdef struct Front:
    double* values
    idx* rows
    double* d
    double* e  # e[j] != 0 joins j and j + 1 in a 2x2 pivot; NULL if there are none
    idx height
    idx width
