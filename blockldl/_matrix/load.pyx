"""From the user's object to checked values on a private pattern.

Clean CSC or CSR arrays are read where they lie. Anything else goes through blockldl._input.
"""

cimport cython
cimport numpy as cnp

from blockldl._matrix.storage cimport Csc, copy_pattern
from blockldl._matrix.symmetry cimport (
    SYMMETRIC, UNEQUAL_PATTERN, Symmetry, compare_triangles, reconcile,
)
from blockldl._runtime.types cimport MAX_INDEX, idx, off

import numpy as np
import scipy.sparse as sp

from blockldl._input import MAX_ORDER, canonical, rounding_level, with_symmetric_pattern

cnp.import_array()

cdef object csc_array = sp.csc_array, csc_matrix = sp.csc_matrix
cdef object csr_array = sp.csr_array, csr_matrix = sp.csr_matrix
cdef off max_order = MAX_ORDER

cdef enum:
    FLOPS_PER_ENTRY = 40  # a pass over K takes as long as that many


@cython.final
@cython.no_gc
cdef class Loaded:
    pass


@cython.final
@cython.no_gc
cdef class Arrays:
    """CSC or CSR arrays of consistent lengths. Their contents are still unchecked."""
    cdef Csc csc
    cdef bint by_rows
    cdef cnp.ndarray indptr, indices, data


cdef bint is_plain(array, char kind, int size) noexcept:
    return (cnp.PyArray_CheckExact(array) and cnp.PyArray_NDIM(array) == 1
            and cnp.PyArray_ISCARRAY_RO(array) and cnp.PyArray_ISNOTSWAPPED(array)
            and (<cnp.ndarray>array).descr.kind == kind and cnp.PyArray_ITEMSIZE(array) == size)


cdef cnp.ndarray narrowed(array):
    """The indices as int32; None if they are not plain integers that fit."""
    if is_plain(array, b"i", 4):
        return array
    if not is_plain(array, b"i", 8):
        return None
    cdef cnp.npy_intp t, size = cnp.PyArray_SIZE(array)
    cdef cnp.ndarray result = cnp.PyArray_EMPTY(1, &size, cnp.NPY_INT32, 0)
    cdef const off* wide = <const off*>cnp.PyArray_DATA(array)
    cdef idx* narrow = <idx*>cnp.PyArray_DATA(result)
    cdef off bits = 0
    for t in range(size):
        narrow[t] = <idx>wide[t]
        bits |= wide[t]
    return None if bits >> 31 else result


cdef Arrays wrap(idx n, indptr, indices, data, bint by_rows):
    cdef Arrays arrays = Arrays.__new__(Arrays)
    if not is_plain(data, b"f", 8):
        return None
    arrays.indptr, arrays.indices, arrays.data = narrowed(indptr), narrowed(indices), data
    if arrays.indptr is None or arrays.indices is None or arrays.indptr.shape[0] != n + 1:
        return None
    arrays.by_rows = by_rows
    arrays.csc = Csc(n, <idx*>cnp.PyArray_DATA(arrays.indptr),
                     <idx*>cnp.PyArray_DATA(arrays.indices), <double*>cnp.PyArray_DATA(data))
    if not 0 <= arrays.csc.start[n] <= min(arrays.indices.shape[0], arrays.data.shape[0]):
        return None
    return arrays


cdef Arrays arrays_of(K):
    kind = type(K)
    cdef bint by_rows = kind is csr_array or kind is csr_matrix
    if not (by_rows or kind is csc_array or kind is csc_matrix):
        return None
    cdef tuple shape = K.shape
    if len(shape) != 2 or shape[0] != shape[1] or <off>shape[0] > max_order:
        return None
    return wrap(shape[0], K.indptr, K.indices, K.data, by_rows)


cdef Arrays mirrored(Arrays half, int triangle):
    """The full matrix from one triangle; None if the indices are not clean."""
    cdef Csc* given = &half.csc
    cdef idx n = given.n, i, j, t, previous
    cdef int side = -triangle if half.by_rows else triangle
    cdef off total = 0
    indptr = np.zeros(n + 2, np.int32)
    # start[j + 1] is first column j's length shifted by one, then its cursor, then its end.
    cdef idx* start = <idx*>cnp.PyArray_DATA(indptr)
    if given.start[0] != 0:
        return None
    for j in range(n):
        if not given.start[j] <= given.start[j + 1] <= given.start[n]:
            return None
        previous = -1
        for t in range(given.start[j], given.start[j + 1]):
            i = given.rows[t]
            if not previous < i < n:
                return None
            previous = i
            if side * (i - j) >= 0:
                start[j + 2] += 1
                start[i + 2] += i != j
    for j in range(n):
        total += start[j + 2]
        if total >= MAX_INDEX:
            raise ValueError("K is too large: with both triangles it has 2**31 entries or more")
        start[j + 2] = <idx>total
    indices, data = np.empty(total, np.int32), np.empty(total)
    cdef idx* rows = <idx*>cnp.PyArray_DATA(indices)
    cdef double* values = <double*>cnp.PyArray_DATA(data)
    for j in range(n):
        for t in range(given.start[j], given.start[j + 1]):
            i = given.rows[t]
            if side * (i - j) >= 0:
                rows[start[j + 1]], values[start[j + 1]] = i, given.values[t]
                start[j + 1] += 1
                if i != j:
                    rows[start[i + 1]], values[start[i + 1]] = j, given.values[t]
                    start[i + 1] += 1
    return wrap(n, indptr[:n + 1], indices, data, False)


cdef Matrix pattern_of(Arrays arrays, Matrix previous, Team team):
    if arrays is None:
        return None
    team.engage(<double>FLOPS_PER_ENTRY * arrays.csc.start[arrays.csc.n])
    cdef bint same = False
    if previous is not None:
        with nogil:
            same = previous.has_pattern(&arrays.csc, team)
        team.check()
    return previous if same else copy_pattern(&arrays.csc)


cdef Arrays read(K, int triangle):
    cdef Arrays arrays = arrays_of(K)
    return mirrored(arrays, triangle) if triangle and arrays is not None else arrays


cdef Loaded load(object K, Reading reading, Matrix previous, Team team):
    """Check K. The result's matrix is previous, unchanged, if the pattern is the same."""
    cdef Loaded loaded = Loaded.__new__(Loaded)
    cdef Arrays arrays = read(K, reading.triangle)
    cdef Matrix matrix = pattern_of(arrays, previous, team)
    cdef Symmetry symmetry
    clean = K
    if matrix is None:
        clean = canonical(K)
        arrays = read(clean, reading.triangle)
        matrix = pattern_of(arrays, previous, team)
    symmetry = compare_triangles(matrix, arrays.csc.values, team)
    if symmetry == UNEQUAL_PATTERN:
        matrix = None
        arrays = arrays_of(with_symmetric_pattern(clean))
        matrix = pattern_of(arrays, previous, team)
        symmetry = compare_triangles(matrix, arrays.csc.values, team)
    loaded.matrix, loaded.owner = matrix, arrays.data
    if symmetry != SYMMETRIC:
        loaded.owner = arrays.data.copy()
        loaded.signs = reconcile(matrix, <double*>cnp.PyArray_DATA(loaded.owner), arrays.by_rows,
                                 2 if reading.as_stored else rounding_level(K), reading.flip)
    loaded.values = <double*>cnp.PyArray_DATA(loaded.owner)
    return loaded
