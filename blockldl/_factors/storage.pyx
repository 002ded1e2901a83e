"""L, D, the permutation and the scaling, in the one form that every factorization leaves."""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport allocate

import numpy as np

from blockldl._factors.explicit import assemble_factors


cdef inline bint is_zero_pivot(Factors factors, idx j) noexcept nogil:
    if factors.d[j] != 0:
        return False
    return not factors.e or (factors.e[j] == 0 and (j == 0 or factors.e[j - 1] == 0))


@cython.final
@cython.no_gc
cdef class Factors:
    cdef bint invert_pivots(self) noexcept nogil:
        """Also count the signs and the entries. False if an inverse is not finite."""
        cdef idx j = 0, negative = 0, zero = 0, pairs = 0
        cdef double a, c, factor
        cdef bint finite = True
        cdef const double* d = self.d
        cdef double* inverse = self.inverse_d
        cdef off width
        while j < self.n:
            if self.e and self.e[j] != 0:
                # inverse(e [[a, 1], [1, c]]) = [[c, -1], [-1, a]] / (e (a c - 1)), which cannot
                # overflow early.
                a, c = d[j] / self.e[j], d[j + 1] / self.e[j]
                factor = 1 / ((a * c - 1) * self.e[j])
                inverse[j], inverse[j + 1] = c * factor, a * factor
                self.inverse_e[j], self.inverse_e[j + 1] = -factor, 0
                finite &= fabs(inverse[j]) < INFINITY and fabs(inverse[j + 1]) < INFINITY
                if a * c < 1:  # a negative determinant: one eigenvalue of each sign
                    negative += 1
                elif d[j] < 0:
                    negative += 2
                pairs += 1
                j += 2
            else:
                inverse[j] = 1 / d[j] if d[j] != 0 else 0
                finite &= fabs(inverse[j]) < INFINITY
                if self.e:
                    self.inverse_e[j] = 0
                negative += d[j] < 0
                zero += d[j] == 0
                j += 1
        self.negative, self.zero, self.two_by_two = negative, zero, pairs
        self.nnz = self.n + (self.thin_start[self.thin] if self.thin else 0)
        if self.front_count:
            self.nnz -= pairs  # the entry of L between a pair is zero
        self.tallest = 0
        for j in range(self.front_count):
            width = self.fronts[j].width
            self.nnz += width * self.fronts[j].height - width * (width + 1) // 2
            self.tallest = max(self.tallest, self.fronts[j].height)
        return finite

    cdef void isolate_zero_pivots(self) noexcept nogil:
        """Clear their columns of L, which are noise over noise. L D L' stays as it is, and what a
        solve cannot meet stays in the zero pivots' own rows."""
        cdef Front* front
        cdef off f, c
        for c in range(self.thin):
            if is_zero_pivot(self, c):
                memset(self.thin_values + self.thin_start[c], 0,
                       (self.thin_start[c + 1] - self.thin_start[c]) * sizeof(double))
        for f in range(self.front_count):
            front = &self.fronts[f]
            for c in range(front.width):
                if is_zero_pivot(self, front.rows[c]):
                    memset(front.values + c + c * front.height, 0,
                           (front.height - c) * sizeof(double))

    cdef idx list_zero_pivots(self, idx* rows, idx* depths) except -1 nogil:
        """Their rows in the matrix, and the number of others between each and the tree's root.

        A pivot's null vector lies in its own subtree, so those of one depth share no row.
        """
        cdef idx j, f, depth, count = 0
        if not self.parent:  # one front, so every null vector may meet every other
            for j in range(self.n):
                if is_zero_pivot(self, j):
                    rows[count], depths[count] = self.perm[j], count
                    count += 1
            return count
        cdef idx* depth_below = <idx*>allocate(self.front_count + 1, sizeof(idx))
        for f in range(self.front_count - 1, -1, -1):  # a plan with pivoting has no thin columns
            depth = depth_below[self.parent[f]] if self.parent[f] >= 0 else 0
            for j in range(self.fronts[f].width):
                if is_zero_pivot(self, self.fronts[f].rows[j]):
                    rows[count], depths[count] = self.perm[self.fronts[f].rows[j]], depth
                    count, depth = count + 1, depth + 1
            depth_below[f] = depth
        PyMem_RawFree(depth_below)
        return count

    cdef idx* positions(self, Pool pool) except NULL nogil:
        """The inverse of perm."""
        cdef idx* position = pool.indices(self.n)
        cdef idx j
        for j in range(self.n):
            position[self.perm[j]] = j
        return position

    cdef idx* nodes(self, Pool pool) except NULL nogil:
        """By column of L: its own number if it is thin, or else thin plus that of its front."""
        cdef idx* node = pool.indices(self.n)
        cdef idx j, f
        for j in range(self.thin):
            node[j] = j
        for f in range(self.front_count):
            for j in range(self.fronts[f].width):
                node[self.fronts[f].rows[j]] = self.thin + f
        return node

    def pivots(self):
        """The diagonal and the subdiagonal of D, each of length n, and the scale."""
        d, e, scale = np.empty(self.n), np.zeros(self.n), np.ones(self.n)
        memcpy(data_of(d), self.d, self.n * sizeof(double))
        if self.e:
            memcpy(data_of(e), self.e, self.n * sizeof(double))
        if self.scale:
            memcpy(data_of(scale), self.scale, self.n * sizeof(double))
        return d, e, scale

    def explicit(self):
        """Copies of the factors as SciPy and NumPy arrays."""
        cdef off room = self.nnz + self.two_by_two, count = 0, t
        indptr, indices = np.zeros(self.n + 1, np.int64), np.empty(room, np.int32)
        data, perm = np.empty(room), np.empty(self.n, np.intp)
        cdef off* start = <off*>data_of(indptr)
        cdef idx* rows = <idx*>data_of(indices)
        cdef double* values = <double*>data_of(data)
        cdef Py_ssize_t* order = <Py_ssize_t*>data_of(perm)
        cdef idx j, f, c
        cdef Front* front
        for j in range(self.n):
            order[j] = self.perm[j]
        for j in range(self.thin):
            rows[count], values[count] = j, 1
            count += 1
            for t in range(self.thin_start[j], self.thin_start[j + 1]):
                rows[count], values[count] = self.thin_rows[t], self.thin_values[t]
                count += 1
            start[j + 1] = count
        for f in range(self.front_count):
            front = &self.fronts[f]
            for c in range(front.width):
                for t in range(c, front.height):
                    rows[count] = front.rows[t]
                    values[count] = front.values[t + <off>c * front.height] if t > c else 1
                    count += 1
                start[front.rows[c] + 1] = count
        return assemble_factors((data, indices, indptr), perm, *self.pivots())


cdef Factors new_factors(idx n, idx front_count, bint two_by_two):
    """The caller provides perm, d and the columns of L."""
    cdef Factors factors = Factors.__new__(Factors)
    factors.pool = Pool.__new__(Pool)
    factors.n, factors.front_count = n, front_count
    factors.fronts = <Front*>factors.pool.cleared(front_count, sizeof(Front))
    factors.inverse_d = factors.pool.reals(n)
    if two_by_two:
        factors.e, factors.inverse_e = factors.pool.reals(n), factors.pool.reals(n)
    return factors


cdef Factors new_dense_factors(idx n):
    """One n x n front, with room for 2x2 pivots."""
    cdef Factors factors = new_factors(n, 1, True)
    factors.perm, factors.d = factors.pool.indices(n), factors.pool.reals(n)
    factors.fronts[0] = Front(factors.pool.reals(<off>n * n), factors.pool.indices(n), factors.d,
                              factors.e, n, n)
    return factors
