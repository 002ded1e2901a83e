"""A symmetric pattern in CSC form, both triangles stored, and values on it.

Adjacent columns with the same rows share one copy of them. Their values then form a dense
panel, and a dense block of K costs 8 bytes an entry rather than 12.
"""

cimport cython
from libc.string cimport memcmp, memcpy

from blockldl._runtime.arrays cimport data_of

import numpy as np
import scipy.sparse as sp

cdef enum:
    # Rows; shorter columns would save less than comparing them costs (benchmark: blocks).
    WORTH_SHARING = 8
    PART = 16384  # entries that are worth a task (benchmark: threads)


cdef struct Pass:
    void* matrix
    Csc* given
    const double* values
    idx parts
    bint differs


cdef idx passes_in_parts(Pattern K, Team team) noexcept nogil:
    """How many tasks a pass over K should be."""
    return 1 if team is None or team.size == 1 else max(1, min(K.nnz // PART, 4 * team.size))


cdef idx split_columns(Pattern K, idx part, idx parts) noexcept nogil:
    """The first column of a part, when parts have about equally many entries."""
    if part == 0 or part == parts:
        return K.n if part else 0
    return first_at_least(K.start, K.n, <idx>(<off>K.nnz * part // parts))


cdef bint same_rows(Pattern K, Csc* given, idx first, idx last) noexcept nogil:
    """Whether the columns first:last have the given rows. Their lengths are known to agree."""
    cdef idx j
    if not K.shared:
        return memcmp(K.rows + K.start[first], given.rows + K.start[first],
                      (K.start[last] - K.start[first]) * sizeof(idx)) == 0
    for j in range(first, last):
        if memcmp(column_rows(K, j), given.rows + K.start[j], column_length(K, j) * sizeof(idx)):
            return False
    return True


cdef void compare_part(void* context, idx part, int thread) noexcept nogil:
    cdef Pass* job = <Pass*>context
    if not same_rows(<Pattern>job.matrix, job.given,
                     split_columns(<Pattern>job.matrix, part, job.parts),
                     split_columns(<Pattern>job.matrix, part + 1, job.parts)):
        job.differs = True


cdef void assign_part(void* context, idx part, int thread) noexcept nogil:
    cdef Pass* job = <Pass*>context
    cdef off nnz = (<Matrix>job.matrix).nnz
    cdef off first = nnz * part // job.parts, last = nnz * (part + 1) // job.parts
    memcpy((<Matrix>job.matrix).values + first, job.values + first,
           (last - first) * sizeof(double))


@cython.no_gc
cdef class Pattern:
    cdef bint matches(self, Csc* given, Team team) noexcept nogil:
        cdef Pass job = Pass(<void*>self, given, NULL, passes_in_parts(self, team), False)
        if given.n != self.n or memcmp(given.start, self.start, (self.n + 1) * sizeof(idx)):
            return False
        team.run(compare_part, &job, job.parts)
        return not job.differs


@cython.final
@cython.no_gc
cdef class Matrix(Pattern):
    cdef void assign(self, const double* values, Team team) noexcept nogil:
        cdef Pass job = Pass(<void*>self, NULL, values, passes_in_parts(self, team), False)
        team.run(assign_part, &job, job.parts)

    cdef off bytes(self) noexcept:
        return (self.pattern.pool.bytes + self.pool.bytes
                + (0 if self.unsymmetric is None else self.unsymmetric.pool.bytes))

    def to_scipy(self):
        """A csr_array: products read the stored columns as rows."""
        indptr, indices = np.empty(self.n + 1, np.int32), np.empty(self.nnz, np.int32)
        data = np.empty(self.nnz)
        cdef idx* rows = <idx*>data_of(indices)
        cdef idx j
        for j in range(self.n):
            memcpy(rows + self.start[j], column_rows(self, j), column_length(self, j) * sizeof(idx))
        memcpy(data_of(indptr), self.start, (self.n + 1) * sizeof(idx))
        memcpy(data_of(data), self.values, self.nnz * sizeof(double))
        return sp.csr_array((data, indices, indptr), shape=(self.n, self.n))


cdef Matrix new_matrix(Pattern pattern):
    """The values are left unset."""
    cdef Matrix K = Matrix.__new__(Matrix)
    K.pattern, K.pool, K.n, K.nnz = pattern, Pool.__new__(Pool), pattern.n, pattern.nnz
    K.start, K.row_start, K.rows = pattern.start, pattern.row_start, pattern.rows
    K.diagonal, K.shared = pattern.diagonal, pattern.shared
    K.values = K.pool.reals(K.nnz + <off>1)
    K.values[K.nnz] = 0
    return K


cdef Pattern new_pattern(idx n):
    """The caller fills nnz, start, row_start, rows and diagonal."""
    cdef Pattern K = Pattern.__new__(Pattern)
    K.pool = Pool.__new__(Pool)
    K.n = n
    K.start = K.pool.indices(n + 1)
    K.row_start = K.pool.indices(n)
    K.diagonal = K.pool.indices(n)
    return K


cdef idx share_rows(Pattern K, const idx* rows) noexcept nogil:
    """Set K.row_start; return how many row indices are left to store."""
    cdef idx j, length, previous = 0, stored = 0
    cdef const idx* column
    for j in range(K.n):
        length, column = column_length(K, j), rows + K.start[j]
        if (length >= WORTH_SHARING and length == previous and column[0] == column[-length]
                and memcmp(column, column - length, length * sizeof(idx)) == 0):
            K.row_start[j] = K.row_start[j - 1]
            K.shared = True
        else:
            K.row_start[j] = stored
            stored += length
        previous = length
    return stored


cdef bint copy_rows(Pattern K, const idx* rows) noexcept nogil:
    """Copy the rows and find the diagonal. False unless each column increases within [0, n)."""
    cdef idx j, t, length, row, previous, above, stored = 0
    cdef bint bad = False
    cdef idx* copy
    cdef const idx* column
    for j in range(K.n):
        length, copy = column_length(K, j), K.rows + K.row_start[j]
        if K.row_start[j] == stored:  # else it shares the rows of the column before
            previous, above, column = -1, 0, rows + K.start[j]
            for t in range(length):
                row = column[t]
                copy[t] = row
                bad |= row <= previous
                above += row < j  # entries above the diagonal
                previous = row
            bad |= previous >= K.n
            stored += length
        else:
            above = first_at_least(copy, length, j)
        K.diagonal[j] = K.start[j] + above if above < length and copy[above] == j else K.nnz
    return not bad


cdef Pattern copy_pattern(Csc* given):
    """None unless the indices are valid, sorted and distinct.

    The caller has checked that given.rows holds given.start[n] entries.
    """
    cdef Pattern K = new_pattern(given.n)
    cdef idx j
    cdef bint bad = False
    memcpy(K.start, given.start, (K.n + 1) * sizeof(idx))
    for j in range(K.n):
        bad |= K.start[j + 1] < K.start[j]
    if bad or K.start[0] != 0:
        return None
    K.nnz = K.start[K.n]
    with nogil:
        K.rows = K.pool.indices(share_rows(K, given.rows))
        bad = not copy_rows(K, given.rows)
    return None if bad else K
