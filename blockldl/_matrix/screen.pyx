"""A quick look at a matrix that SciPy may have to solve, so that handing it over costs little."""

from libc.math cimport fabs

from blockldl._matrix.load cimport Arrays, arrays_of
from blockldl._matrix.storage cimport Csc, first_at_least
from blockldl._runtime.types cimport idx

cdef enum:
    SAMPLES = 8  # columns; an unsymmetric matrix that they miss is only found later, by load()

# Of the two columns' largest entry: far above any asymmetry that load() accepts.
cdef double BEYOND_ROUNDING = 1e-4


cdef bint is_clean(Csc* given) noexcept:
    cdef idx j, t, previous
    cdef bint bad = given.start[0] != 0
    for j in range(given.n):
        bad |= given.start[j] > given.start[j + 1]
    if bad:
        return False
    for j in range(given.n):
        previous = -1
        for t in range(given.start[j], given.start[j + 1]):
            bad |= given.rows[t] <= previous
            previous = given.rows[t]
        bad |= previous >= given.n
    return not bad


cdef double largest_in(Csc* given, idx j) noexcept:
    cdef double largest = 0
    cdef idx t
    for t in range(given.start[j], given.start[j + 1]):
        largest = max(largest, fabs(given.values[t]))
    return largest


cdef inline bint has_column(Csc* given, idx j) noexcept:
    return 0 <= j < given.n and 0 <= given.start[j] <= given.start[j + 1] <= given.start[given.n]


cdef bint differs_from_mirror(Csc* given, idx j, idx t) noexcept:
    """In magnitude. The indices are still unchecked."""
    cdef idx i = given.rows[t], at
    cdef double gap = fabs(given.values[t])
    if not has_column(given, i):
        return False
    at = given.start[i] + first_at_least(given.rows + given.start[i],
                                         given.start[i + 1] - given.start[i], j)
    if at < given.start[i + 1] and given.rows[at] == j:
        gap = fabs(gap - fabs(given.values[at]))
    return gap > 0 and gap > BEYOND_ROUNDING * max(largest_in(given, i), largest_in(given, j))


def is_plainly_unsymmetric(A):
    """True only if a sampled entry shows it, and SciPy can take A's arrays and leave them alone."""
    cdef Arrays arrays = arrays_of(A)
    if arrays is None:
        return False
    cdef Csc* given = &arrays.csc
    cdef idx sample, j
    for sample in range(min(given.n, <idx>SAMPLES)):
        j = <idx>(<long long>sample * given.n // min(given.n, <idx>SAMPLES))
        if has_column(given, j) and given.start[j] < given.start[j + 1]:
            if (differs_from_mirror(given, j, given.start[j])
                    or differs_from_mirror(given, j, given.start[j + 1] - 1)):
                return is_clean(given) and len(arrays.indices) == given.start[given.n]
    return False
