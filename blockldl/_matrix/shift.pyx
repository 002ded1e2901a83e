"""K + diag(shift). Where K stores no diagonal entry to add to, its pattern is *widened*.

The widened pattern has the same graph, so an order for one serves the other.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from blockldl._matrix.load cimport is_plain
from blockldl._matrix.storage cimport (
    Csc, Matrix, column_length, column_rows, copy_pattern, first_at_least, new_matrix,
)
from blockldl._matrix.zeros cimport new_zeros
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx, off

import numpy as np

from blockldl._matrix.convert import check_entry_count, one_for_each

cnp.import_array()

cdef enum:
    SHORT_RUN = 16  # entries; a call of memcpy takes as long as copying so many


ctypedef fused Item:
    char
    double


cdef Pattern widen(Pattern narrow):
    cdef Pool scratch = Pool.__new__(Pool)
    cdef idx* start = scratch.indices(narrow.n + 1)
    cdef idx* rows = scratch.indices(<off>narrow.nnz + narrow.n)
    cdef idx j, length, above, count = 0
    cdef const idx* column
    for j in range(narrow.n):
        start[j], column, length = count, column_rows(narrow, j), column_length(narrow, j)
        above = first_at_least(column, length, j)
        memcpy(rows + count, column, above * sizeof(idx))
        if narrow.diagonal[j] == narrow.nnz:
            rows[count + above] = j
            count += 1
        memcpy(rows + count + above, column + above, (length - above) * sizeof(idx))
        count += length
    start[narrow.n] = count
    check_entry_count(count)
    cdef Csc wide = Csc(narrow.n, start, rows, NULL)
    return copy_pattern(&wide)


cdef Pattern widened(Pattern narrow):
    """If two threads race for it, the first is kept. So whoever has asked may read the field."""
    with cython.critical_section(narrow):
        if narrow.widened is None:
            wide = widen(narrow)
            if narrow.widened is None:
                narrow.widened = wide
        return narrow.widened


cdef void spread(Pattern narrow, Pattern wide, const Item* source, Item* target) noexcept nogil:
    """Copy to the places in wide, which may be narrow itself. The new entries are left unset."""
    cdef off j, t, stop, done = 0, added = 0
    for j in range(narrow.n if wide is not narrow else 0):
        if narrow.diagonal[j] == narrow.nnz:
            stop = wide.diagonal[j] - added
            if stop - done > SHORT_RUN:
                memcpy(target + done + added, source + done, (stop - done) * sizeof(Item))
            else:
                for t in range(done, stop):
                    target[t + added] = source[t]
            done, added = stop, added + 1
    memcpy(target + done + added, source + done, (narrow.nnz - done) * sizeof(Item))


cdef Zeros widen_zeros(Zeros zeros, Pattern narrow):
    """The same for the widened pattern, which exists. It leaves out the regularized ones."""
    cdef Zeros result = new_zeros(narrow.n)
    result.count = zeros.count
    memcpy(result.diagonal, zeros.diagonal, narrow.n)
    if zeros.stored:
        result.stored = <char*>result.pool.cleared(narrow.widened.nnz, 1)
        spread[char](narrow, narrow.widened, zeros.stored, result.stored)
    return result


# A scalar is a vector with a step of 0.
cdef struct Shift:
    const double* values
    off step


cdef bint reaches_absent_entry(Pattern K, Shift shift) noexcept:
    cdef idx j
    for j in range(K.n):
        if K.diagonal[j] == K.nnz and shift.values[j * shift.step] != 0:
            return True
    return False


cdef object new_array(cnp.npy_intp size):
    return cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)


cdef object diagonal_of(Loaded given):
    diagonal = new_array(given.pattern.n)
    cdef double* entries = <double*>cnp.PyArray_DATA(diagonal)
    cdef const idx* offsets = given.pattern.diagonal
    cdef idx j, absent = given.pattern.nnz
    for j in range(given.pattern.n):
        entries[j] = given.values[offsets[j]] if offsets[j] != absent else 0
    return diagonal


cdef bint set_diagonal(Pattern K, double* values, const double* unshifted,
                       Shift shift) noexcept nogil:
    """Whether it is finite."""
    cdef const idx* offsets = K.diagonal
    cdef idx j, absent = K.nnz
    cdef bint is_finite = True
    cdef double entry
    for j in range(K.n):
        if offsets[j] != absent:
            values[offsets[j]] = entry = unshifted[j] + shift.values[j * shift.step]
            is_finite &= fabs(entry) < INFINITY
    return is_finite


cdef Loaded shifted(Loaded given, Pattern pattern, Shift shift):
    """None if a sum is not finite."""
    cdef Loaded result = Loaded.__new__(Loaded)
    cdef Matrix unsymmetric
    result.pattern, result.layout, result.scratch = pattern, given.layout, given.scratch
    result.hidden = given.hidden
    result.unshifted = diagonal_of(given) if given.unshifted is None else given.unshifted
    cdef const double* diagonal = <double*>cnp.PyArray_DATA(result.unshifted)
    if pattern is not given.pattern or given.scratch is None:
        result.scratch = new_matrix(pattern)
        spread[double](given.pattern, pattern, given.values, result.scratch.values)
    result.values = result.scratch.values
    if given.unsymmetric:
        result.owners = unsymmetric = new_matrix(pattern)
        result.unsymmetric = unsymmetric.values
        spread[double](given.pattern, pattern, given.unsymmetric, unsymmetric.values)
        set_diagonal(pattern, unsymmetric.values, diagonal, shift)
    return result if set_diagonal(pattern, result.scratch.values, diagonal, shift) else None


cdef Loaded with_shift(Loaded given, object shift, Pattern in_use):
    """Replace whatever shift given has by the user's, which may be None.

    If in_use is the widened pattern, the result stays on that, so that its plans serve.
    """
    cdef Pattern pattern = given.pattern
    cdef bint stays_wide = in_use is not None and in_use is pattern.widened
    if shift is None and given.unshifted is None and not stays_wide:
        return given
    cdef double scalar = shift if isinstance(shift, float) else 0
    cdef Shift amounts = Shift(&scalar, 0)
    if shift is not None and given.hidden:
        shift = one_for_each("shift", shift, pattern.n - given.hidden, "rows")
        shift = np.concatenate([np.zeros(given.hidden), shift])
    if shift is not None and not isinstance(shift, float):
        if not (is_plain(shift, b"f", 8) and len(shift) == pattern.n):
            shift = one_for_each("shift", shift, pattern.n, "rows")
        amounts = Shift(<double*>cnp.PyArray_DATA(shift), 1)
    if stays_wide or reaches_absent_entry(pattern, amounts):
        pattern = widened(pattern)
    cdef Loaded result = shifted(given, pattern, amounts)
    if result is None:
        one_for_each("shift", shift, pattern.n, "rows")  # it raises if the shift is at fault
        raise ValueError("K + diag(shift) must be finite, but it overflows")
    if shift is None:
        result.unshifted = None
    return result
