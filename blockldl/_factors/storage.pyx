"""L, D, the permutation and the scaling, in the one form that every factorization leaves."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from blockldl._kernels.dispatch cimport kernels
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport allocate, deallocate
from blockldl._runtime.ranges cimport MOST_RANGES, run_in_ranges

import numpy as np

from blockldl._factors.explicit import assemble_factors


cdef inline bint is_zero_pivot(Factors factors, idx j) noexcept nogil:
    if factors.d[j] != 0:
        return False
    return not factors.e or (factors.e[j] == 0 and (j == 0 or factors.e[j - 1] == 0))


cdef struct Signs:
    idx negative
    idx zero
    idx pairs
    bint overflows


cdef struct Inverting:
    void* factors
    Signs signs[MOST_RANGES]


cdef inline Signs invert_singles(const double* d, double* inverse, off first,
                                 off last) noexcept nogil:
    cdef idx counts[3]
    kernels.invert(last - first, d + first, inverse + first, counts)
    return Signs(counts[0], counts[1], 0, counts[2] > 0)


cdef Signs invert_with_pairs(Factors factors, off first, off last) noexcept nogil:
    """A pair belongs to the range of its first row."""
    cdef Signs signs = Signs(0, 0, 0, False)
    cdef const double* d = factors.d
    cdef const double* e = factors.e
    cdef double* inverse = factors.inverse_d
    cdef off j = first + (first > 0 and e[first - 1] != 0)
    cdef double a, c, factor
    while j < last:
        if e[j] == 0:
            inverse[j], factors.inverse_e[j] = 1 / d[j] if d[j] != 0 else 0, 0
            add_signs(&signs, Signs(d[j] < 0, d[j] == 0, 0, not fabs(inverse[j]) < INFINITY))
            j += 1
            continue
        # inverse(e [[a, 1], [1, c]]) = [[c, -1], [-1, a]] / (e (a c - 1)), which cannot overflow
        # early.
        a, c = d[j] / e[j], d[j + 1] / e[j]
        factor = 1 / ((a * c - 1) * e[j])
        inverse[j], inverse[j + 1] = c * factor, a * factor
        factors.inverse_e[j], factors.inverse_e[j + 1] = -factor, 0
        signs.overflows |= not (fabs(inverse[j]) < INFINITY and fabs(inverse[j + 1]) < INFINITY)
        if a * c < 1:  # a negative determinant: one eigenvalue of each sign
            signs.negative += 1
        elif d[j] < 0:
            signs.negative += 2
        signs.pairs += 1
        j += 2
    return signs


cdef inline void add_signs(Signs* total, Signs part) noexcept nogil:
    total[0] = Signs(total.negative + part.negative, total.zero + part.zero,
                     total.pairs + part.pairs, total.overflows | part.overflows)


cdef void invert_range(void* context, off first, off last, idx part) noexcept nogil:
    cdef Inverting* job = <Inverting*>context
    if (<Factors>job.factors).e:
        job.signs[part] = invert_with_pairs(<Factors>job.factors, first, last)
    else:
        job.signs[part] = invert_singles((<Factors>job.factors).d, (<Factors>job.factors).inverse_d,
                                         first, last)


@cython.final
@cython.no_gc
cdef class Factors:
    cdef bint invert_pivots(self, Team team) noexcept nogil:
        """Also count the signs and the entries. False if an inverse is not finite. team may be
        None."""
        cdef Inverting job
        cdef Signs signs = Signs(0, 0, 0, False)
        cdef off width
        cdef idx j
        job.factors = <void*>self
        for j in range(run_in_ranges(invert_range, &job, self.n, team)):
            add_signs(&signs, job.signs[j])
        self.negative, self.zero, self.two_by_two = signs.negative, signs.zero, signs.pairs
        self.nnz = self.n + (self.simplicial_start[self.simplicial] if self.simplicial else 0)
        if self.parent or self.front_count:  # loaded factors store no zeros
            self.nnz -= signs.pairs  # the entry of L between a pair is zero
        self.tallest = 0
        for j in range(self.front_count):
            width = self.fronts[j].width
            self.nnz += width * self.fronts[j].height - width * (width + 1) // 2
            self.tallest = max(self.tallest, self.fronts[j].height)
        return not signs.overflows

    cdef void isolate_zero_pivots(self) noexcept nogil:
        """Clear their columns of L, which are noise over noise. L D L' stays as it is, and what a
        solve cannot meet stays in the zero pivots' own rows."""
        cdef Front* front
        cdef off f, c
        for c in range(self.simplicial):
            if is_zero_pivot(self, c):
                memset(self.simplicial_values + self.simplicial_start[c], 0,
                       (self.simplicial_start[c + 1] - self.simplicial_start[c]) * sizeof(double))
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
        # A plan with pivoting has no simplicial columns.
        for f in range(self.front_count - 1, -1, -1):
            depth = depth_below[self.parent[f]] if self.parent[f] >= 0 else 0
            for j in range(self.fronts[f].width):
                if is_zero_pivot(self, self.fronts[f].rows[j]):
                    rows[count], depths[count] = self.perm[self.fronts[f].rows[j]], depth
                    count, depth = count + 1, depth + 1
            depth_below[f] = depth
        deallocate(depth_below)
        return count

    cdef idx* positions(self, Pool pool) except NULL nogil:
        """The inverse of perm."""
        cdef idx* position = pool.indices(self.n)
        cdef idx j
        for j in range(self.n):
            position[self.perm[j]] = j
        return position

    cdef idx* nodes(self, Pool pool) except NULL nogil:
        """By column of L: its own number if it is simplicial, or else simplicial plus that of its
        front. A simplicial pair goes by its second column."""
        cdef idx* node = pool.indices(self.n)
        cdef idx j, f
        for j in range(self.simplicial):
            node[j] = j + 1 if self.e and self.e[j] != 0 else j
        for f in range(self.front_count):
            for j in range(self.fronts[f].width):
                node[self.fronts[f].rows[j]] = self.simplicial + f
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
        for j in range(self.simplicial):
            rows[count], values[count] = j, 1
            count += 1
            for t in range(self.simplicial_start[j], self.simplicial_start[j + 1]):
                rows[count], values[count] = self.simplicial_rows[t], self.simplicial_values[t]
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
