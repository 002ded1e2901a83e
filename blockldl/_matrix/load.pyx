"""From the user's object to checked values on a private pattern.

Clean CSC or CSR arrays are read where they lie. Anything else goes through convert.py.
"""

cimport cython
cimport numpy as cnp
from libc.string cimport memcmp, memcpy

from blockldl._matrix.storage cimport column_length, column_rows, copy_pattern, new_matrix
from blockldl._matrix.symmetry cimport (
    SYMMETRIC, UNEQUAL_VALUES, Symmetry, compare_triangles, reconcile,
)
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport between_passes
from blockldl._runtime.types cimport idx, off

import numpy as np
import scipy.sparse as sp

from blockldl._matrix.convert import (
    MAX_ENTRIES, MAX_ORDER, canonical, check_entry_count, rounding_level, with_symmetric_pattern,
)
from blockldl._runtime.errors import NoMirrorError, outside_the_plan
from blockldl._runtime.messages import warn_of_empty_triangle

cnp.import_array()

cdef object csc_array = sp.csc_array, csc_matrix = sp.csc_matrix
cdef object csr_array = sp.csr_array, csr_matrix = sp.csr_matrix
cdef off max_order = MAX_ORDER, max_entries = MAX_ENTRIES


cdef inline int assign(Matrix K, const double* values, Team team) except -1:
    """A small matrix keeps the GIL: letting go of it takes as long as the pass."""
    if team.engaged:
        with nogil:
            K.assign(values, team)
    else:
        K.assign(values, team)
    return team.check()


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class Loaded:
    cdef bint has_values_of(self, Matrix K) noexcept:
        """K may be None."""
        return (K is not None and K.pattern is self.pattern
                and memcmp(K.values, self.values, K.nnz * sizeof(double)) == 0)

    cdef int fill(self, Matrix K, Team team) except -1:
        """Put the values into K, which has this pattern. That may use them up."""
        if self.values == K.values:
            return 0
        if not self.unsymmetric:
            K.unsymmetric = None
        elif K.unsymmetric is None:
            K.unsymmetric = new_matrix(self.pattern)
        if self.scratch is None:
            assign(K, self.values, team)
        else:
            K.pool, K.values, self.scratch = self.scratch.pool, self.scratch.values, None
        return assign(K.unsymmetric, self.unsymmetric, team) if self.unsymmetric else 0

    cdef Matrix to_matrix(self, Team team):
        """A new Matrix with these values."""
        cdef Matrix K = new_matrix(self.pattern)
        self.fill(K, team)
        return K


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class Arrays:
    pass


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
    return None if bits >> 31 else result  # some index is negative, or too large


cdef Arrays wrap(idx n, indptr, indices, data, bint by_rows):
    """None unless the arrays are plain, and long enough for one another."""
    cdef Arrays arrays = Arrays.__new__(Arrays)
    if not is_plain(data, b"f", 8):
        return None
    arrays.indptr, arrays.indices, arrays.data = narrowed(indptr), narrowed(indices), data
    if arrays.indptr is None or arrays.indices is None or len(arrays.indptr) != n + 1:
        return None
    arrays.by_rows = by_rows
    arrays.csc = Csc(n, <idx*>cnp.PyArray_DATA(arrays.indptr),
                     <idx*>cnp.PyArray_DATA(arrays.indices), <double*>cnp.PyArray_DATA(data))
    if not 0 <= arrays.csc.start[n] <= min(len(arrays.indices), len(data)):
        return None
    if arrays.csc.start[n] > max_entries:
        check_entry_count(arrays.csc.start[n])
    return arrays


cdef Arrays arrays_of(K):
    """None unless K is a square CSC or CSR matrix whose arrays can be read where they lie."""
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
    # The rows of a CSR matrix are read as columns.
    cdef int side = -triangle if half.by_rows else triangle
    cdef off total = 0
    cdef bint reads_any = False, ignores_any = False  # nonzeros off the diagonal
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
            if side * (i - j) >= 0:  # in the triangle that is read
                start[j + 2] += 1
                start[i + 2] += i != j
                reads_any |= (i != j) & (given.values[t] != 0)
            else:
                ignores_any |= given.values[t] != 0
    if ignores_any and not reads_any:
        warn_of_empty_triangle(triangle > 0)
    for j in range(n):
        total += start[j + 2]
        if total > max_entries:
            check_entry_count(total)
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


cdef Pattern pattern_of(Arrays arrays, Pattern known, Team team):
    """known if it is that of the arrays, or else a checked copy. None if they are not clean."""
    if arrays is None:
        return None
    team.engage(least_flops(arrays.csc.n, arrays.csc.start[arrays.csc.n]))
    cdef bint same = False
    if known is not None and not team.engaged:
        same = known.matches(&arrays.csc, team)
    elif known is not None:
        with nogil:
            same = known.matches(&arrays.csc, team)
        team.check()
    return known if same else copy_pattern(&arrays.csc)


cdef Arrays read(K, int triangle):
    cdef Arrays arrays = arrays_of(K)
    return mirrored(arrays, triangle) if triangle and arrays is not None else arrays


cdef cnp.ndarray embedded(Arrays arrays, Pattern known):
    """The values of clean arrays, padded with zeros to a symmetric pattern that holds them."""
    cdef Csc* given = &arrays.csc
    cdef idx j, t, at
    if given.n != known.n:
        raise ValueError(f"K is outside the plan's pattern: its order is {given.n}, not {known.n}")
    cdef cnp.ndarray data = np.zeros(known.nnz)
    cdef double* values = <double*>cnp.PyArray_DATA(data)
    for j in range(known.n):
        at = 0
        for t in range(given.start[j], given.start[j + 1]):
            while at < column_length(known, j) and column_rows(known, j)[at] < given.rows[t]:
                at += 1
            if at < column_length(known, j) and column_rows(known, j)[at] == given.rows[t]:
                values[known.start[j] + at] = given.values[t]
            elif given.values[t] != 0:
                index = [j, given.rows[t]] if arrays.by_rows else [given.rows[t], j]
                raise outside_the_plan(*index)
    return data


cdef Loaded check_values(Pattern pattern, const double* values, given, bint by_rows,
                         Reading reading, Team team):
    """The values came from given, and the caller keeps them alive. None if the pattern is not
    symmetric."""
    cdef Loaded loaded = Loaded.__new__(Loaded)
    cdef Symmetry symmetry = compare_triangles(pattern, values, team)
    loaded.pattern, loaded.values = pattern, values
    if symmetry != UNEQUAL_VALUES:
        return loaded if symmetry == SYMMETRIC else None
    # They may still be nearly symmetric.
    cdef Pool pool = Pool.__new__(Pool)
    cdef double* rows = pool.reals(pattern.nnz)
    cdef double* symmetric_part = pool.reals(pattern.nnz)
    memcpy(rows, values, pattern.nnz * sizeof(double))
    loaded.asymmetry = reconcile(pattern, rows, by_rows, reading.asymmetry or rounding_level(given),
                                 symmetric_part)
    loaded.owners, loaded.values, loaded.unsymmetric = pool, symmetric_part, rows
    return loaded


cdef Loaded load(object K, Reading reading, Pattern known, Team team):
    """Check K. The result's pattern is known itself if that is K's too."""
    cdef Arrays arrays = read(K, reading.triangle)
    cdef Pattern pattern = pattern_of(arrays, known, team)
    cdef bint is_in_place = pattern is not None and not reading.triangle
    cdef Loaded loaded
    clean = K
    if pattern is None:  # another format, or indices that are unsorted, repeated or corrupt
        clean = canonical(K)
        arrays = read(clean, reading.triangle)
        pattern = pattern_of(arrays, known, team)
    data = arrays.data
    between_passes(team)
    if reading.within_known and pattern is not known:
        pattern, data, is_in_place = known, embedded(arrays, known), False
    loaded = check_values(pattern, <double*>cnp.PyArray_DATA(data), K, arrays.by_rows, reading,
                          team)
    if loaded is None:  # an entry has no mirror, so give it a stored zero
        if reading.needs_mirrors:
            raise NoMirrorError
        pattern, is_in_place = None, False
        arrays = arrays_of(with_symmetric_pattern(clean))
        pattern, data = pattern_of(arrays, known, team), arrays.data
        loaded = check_values(pattern, arrays.csc.values, K, arrays.by_rows, reading, team)
    loaded.source, loaded.is_in_place = data, is_in_place
    return loaded
