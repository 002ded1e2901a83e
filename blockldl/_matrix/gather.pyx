"""The values of a full matrix, from those of an optimizer's triangle."""

from libc.math cimport INFINITY, fabs

from blockldl._matrix.load cimport FLOPS_PER_ENTRY
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.ranges cimport run_in_ranges
from blockldl._runtime.types cimport idx, off


cdef struct Gathering:
    const double* values
    const idx* source
    double* target
    bint is_finite


cdef void gather_range(void* context, off first, off last, idx part) noexcept nogil:
    cdef Gathering job = (<Gathering*>context)[0]
    cdef bint is_finite = True
    cdef double value
    cdef off t
    for t in range(first, last):
        job.target[t] = value = job.values[job.source[t]]
        is_finite &= fabs(value) < INFINITY
    if not is_finite:
        (<Gathering*>context).is_finite = False


cdef bint gather(values, source, target, Team team) except -1:
    """target = values[source], for contiguous arrays and valid int32 indices. Whether all are
    finite."""
    cdef Gathering job = Gathering(<double*>data_of(values), <idx*>data_of(source),
                                   <double*>data_of(target), True)
    cdef off count = len(target)
    team.engage(<double>FLOPS_PER_ENTRY * count)
    with nogil:
        run_in_ranges(gather_range, &job, count, team)
    team.check()
    return job.is_finite
