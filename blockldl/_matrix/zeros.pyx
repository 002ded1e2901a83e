"""All that an analysis knows of K's values: the zero diagonals, and the zeros in their rows.
Where some diagonals look like a regularization, by their sign and size, a second set has them too.

So matrices with one pattern and equal Zeros have equal plans, and may share them.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcmp, memcpy

# A diagonal this far below its row's entries may be an optimizer's regularization.
cdef double TINY = 1e-5
# Entries a row. Regularized blocks need extra solves, which only long constraints repay
# (benchmark: regularized).
cdef off BLOCK_LIKE = 7
# Of the rows; fewer do not repay a second search for blocks (benchmark: sqd).
cdef double FEW = 0.05


cdef inline bint is_zero(Pattern K, const double* values, idx j) noexcept:
    return K.diagonal[j] == K.nnz or values[K.diagonal[j]] == 0


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class Zeros:
    cdef bint is_within(self, idx most, Pattern K, const double* values) noexcept:
        """Whether at most so many diagonals have turned zero, or nonzero."""
        cdef const idx* offsets = K.diagonal
        cdef const char* flags = self.diagonal
        cdef idx j, absent = K.nnz
        for j in range(K.n):
            if offsets[j] != absent and (values[offsets[j]] == 0) != flags[j]:
                most -= 1
                if most < 0:
                    return False
        return True

    cdef bint equals(self, Zeros other, Pattern K) noexcept:
        if memcmp(self.diagonal, other.diagonal, K.n):
            return False
        if self.stored and other.stored:
            return memcmp(self.stored, other.stored, K.nnz) == 0
        return self.stored == other.stored

    cdef bint has_plans_of(self, Zeros other, Pattern K) noexcept:
        """equals(), and the same diagonals are tiny."""
        if self.regularized is None or other.regularized is None:
            return self.regularized is other.regularized and self.equals(other, K)
        return self.equals(other, K) and self.regularized.equals(other.regularized, K)

    cdef bint covers(self, Zeros other, Pattern K) noexcept:
        """Whether other has no zero that is not one here."""
        cdef idx t
        for t in range(K.n):
            if other.diagonal[t] > self.diagonal[t]:
                return False
        if other.stored:
            for t in range(K.nnz):
                if other.stored[t] and not (self.stored and self.stored[t]):
                    return False
        return True


cdef Zeros new_zeros(idx n):
    cdef Zeros zeros = Zeros.__new__(Zeros)
    zeros.pool = Pool.__new__(Pool)
    zeros.diagonal = <char*>zeros.pool.cleared(n, 1)
    return zeros


cdef int record_rows(Pattern K, const double* values, Zeros zeros) except -1:
    """Count the flagged rows, and note the zeros that they store."""
    cdef idx j, t, count
    for j in range(K.n):
        if not zeros.diagonal[j]:
            continue
        zeros.count += 1
        count = 0
        for t in range(K.start[j], K.start[j + 1]):
            count += values[t] == 0
        if K.diagonal[j] != K.nnz and values[K.diagonal[j]] == 0:
            count -= 1
        if count:  # zeros off the diagonal
            if not zeros.stored:
                zeros.stored = <char*>zeros.pool.cleared(K.nnz, 1)
            for t in range(K.start[j], K.start[j + 1]):
                zeros.stored[t] = values[t] == 0 and t != K.diagonal[j]
    return 0


cdef Zeros with_regularized(Pattern K, const double* values, Zeros zeros):
    """Constraints are fewer than variables, so theirs is the rarer sign. Three entries stand for a
    row: one that is missed only stays in the tail."""
    cdef Zeros regularized = None
    cdef idx j, first, last, balance = 0, count = 0
    cdef double d
    for j in range(K.n):
        if not zeros.diagonal[j]:
            balance += 1 if values[K.diagonal[j]] > 0 else -1
    for j in range(K.n):
        if zeros.diagonal[j] or K.start[j + 1] - K.start[j] < BLOCK_LIKE:
            continue
        d, first, last = values[K.diagonal[j]], K.start[j], K.start[j + 1] - 1
        # It has the rarer sign, and is tiny beside the first, the middle or the last entry.
        if (d < 0) == (balance >= 0) and fabs(d) <= TINY * max(
                fabs(values[first]), fabs(values[first + (last - first) // 2]), fabs(values[last])):
            if regularized is None:
                regularized = new_zeros(K.n)
                memcpy(regularized.diagonal, zeros.diagonal, K.n)
            regularized.diagonal[j] = True
            count += 1
    if count <= FEW * K.n:
        return None
    record_rows(K, values, regularized)
    return regularized


cdef Zeros find_zeros(Pattern K, const double* values):
    """With NULL for values, there are none."""
    cdef Zeros zeros = new_zeros(K.n)
    cdef idx j
    cdef bint any_zero = False
    if not values:
        return zeros
    for j in range(K.n):
        if is_zero(K, values, j):
            zeros.diagonal[j] = any_zero = True
    if any_zero:
        record_rows(K, values, zeros)
    if K.nnz >= BLOCK_LIKE * K.n:
        zeros.regularized = with_regularized(K, values, zeros)
    return zeros
