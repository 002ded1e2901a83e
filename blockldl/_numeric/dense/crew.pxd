from blockldl._runtime.types cimport off


# Who does a front's arithmetic.
cdef struct Crew:
    void* team
    int worker
    bint may_split  # False inside a task
    double* scratch  # for packed products; NULL if all fronts are small
    off scratch_size  # doubles for each of the team's workers
