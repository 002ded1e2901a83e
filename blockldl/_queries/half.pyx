"""One half of the factors: R = inverse(S) P L B, where D = B diag(signs) B'.

For a 1x1 pivot, B is the root of its magnitude. For a 2x2 pivot it also holds the eigenvectors. A
zero pivot counts as 1, with the sign 0, so R is always invertible.
"""

cimport cython
from libc.math cimport copysign, fabs, hypot, sqrt

from blockldl._driver.numeric cimport Numeric
from blockldl._factors cimport solve as triangular
from blockldl._factors.product cimport multiply_by_lower, multiply_by_upper, unscale_rows
from blockldl._factors.solve cimport BACKWARD, FORWARD, solve_workspace
from blockldl._factors.storage cimport Factors
from blockldl._kernels.dispatch cimport kernels
from blockldl._numeric.factorization cimport DirectFactorization
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off
from blockldl._verdicts.columns cimport are_plain_columns, solve_columns
from blockldl._verdicts.refine cimport Aim
from blockldl._verdicts.system cimport System

import numpy as np

from blockldl._matrix.convert import finite_right_hand_side


# A matrix with D's pattern. The last two are set only where a 2x2 pivot starts.
cdef struct Blocks:
    double* diagonal
    double* above  # entry (j, j + 1)
    double* below  # entry (j + 1, j)


cdef Blocks new_blocks(Factors factors, Pool pool) except *:
    cdef idx paired = factors.n if factors.two_by_two else 0
    return Blocks(pool.reals(factors.n), pool.reals(paired), pool.reals(paired))


cdef void multiply_by_blocks(Factors factors, Blocks blocks, const double* x, double* y,
                             off k) noexcept nogil:
    """x and y may be the same array."""
    cdef const double* d = blocks.diagonal
    cdef double upper, lower
    cdef off c, j = 0
    if k == 1 and not factors.two_by_two:
        for j in range(factors.n):
            y[j] = d[j] * x[j]
        return
    while j < factors.n:
        if factors.two_by_two and factors.e[j] != 0:
            for c in range(j * k, (j + 1) * k):
                upper, lower = x[c], x[c + k]
                y[c] = d[j] * upper + blocks.above[j] * lower
                y[c + k] = blocks.below[j] * upper + d[j + 1] * lower
            j += 2
        else:
            upper = d[j]
            for c in range(j * k, (j + 1) * k):
                y[c] = upper * x[c]
            j += 1


cdef void split_pair(Factors factors, off j, double ratio, Blocks root, Blocks inverse,
                     double* signs) noexcept:
    """B = T Q sqrt(|E|), where T = diag(sqrt(ratio), 1 / sqrt(ratio)) takes out the units of the
    two rows, and Jacobi's rotation Q leaves the eigenvalues E."""
    cdef double a = factors.d[j] / ratio, b = factors.e[j], c = factors.d[j + 1] * ratio
    cdef double gap = (c - a) / 2, unit = sqrt(ratio)
    cdef double tangent = b / (gap + copysign(hypot(gap, b), gap))
    cdef double cosine = 1 / hypot(1, tangent), sine = tangent * cosine
    cdef double first = a - tangent * b, second = c + tangent * b
    signs[j], signs[j + 1] = copysign(1, first), copysign(1, second)
    first, second = sqrt(fabs(first)), sqrt(fabs(second))
    root.diagonal[j], root.above[j] = cosine * first * unit, sine * second * unit
    root.below[j], root.diagonal[j + 1] = -sine * first / unit, cosine * second / unit
    inverse.diagonal[j], inverse.above[j] = cosine / first / unit, -sine / first * unit
    inverse.below[j], inverse.diagonal[j + 1] = sine / second / unit, cosine / second * unit


@cython.final
@cython.no_gc
cdef class Operation(System):
    """R, R' or an inverse of those as a bare solve, which takes columns in chunks and threads."""
    cdef Factors factors
    cdef Blocks blocks  # B, inverted and transposed likewise
    cdef bint inverted
    cdef bint transposed

    cdef off workspace(self, idx k) noexcept nogil:
        return solve_workspace(self.factors, k)  # at least k vectors, and a front's rows

    cdef int solve(self, const double* b, double* x, idx k, double* work,
                   Team team) except -1 nogil:
        if self.inverted and self.transposed:
            multiply_by_blocks(self.factors, self.blocks, b, work, k)
            triangular.solve(self.factors, BACKWARD, work, x, k, work, team)
        elif self.inverted:
            triangular.solve(self.factors, FORWARD, b, work, k, work, team)
            multiply_by_blocks(self.factors, self.blocks, work, x, k)
        elif self.transposed:
            unscale_rows(self.factors, b, x, k, False)
            multiply_by_upper(self.factors, x, k, work)
            multiply_by_blocks(self.factors, self.blocks, x, x, k)
        else:
            multiply_by_blocks(self.factors, self.blocks, b, x, k)
            multiply_by_lower(self.factors, x, work, k, work + <off>self.n * k)
            unscale_rows(self.factors, work, x, k, True)
        return 0


@cython.final
@cython.no_gc
cdef class Half:
    cdef Numeric numeric  # while it is in sight, no refactor overwrites its factors
    cdef Factors factors
    cdef Pool pool
    cdef Blocks root
    cdef Blocks inverse
    cdef readonly object signs

    def __cinit__(self, Numeric numeric not None):
        cdef Factors factors = numeric.factors.whole_tree()
        if factors is None:
            raise np.linalg.LinAlgError("K has no factors from which to take a root")
        cdef const double* ratios = (<DirectFactorization?>numeric.factors).audit.pair_ratios
        self.numeric, self.factors, self.pool = numeric, factors, Pool.__new__(Pool)
        self.root, self.inverse = new_blocks(factors, self.pool), new_blocks(factors, self.pool)
        self.signs = np.empty(factors.n)
        cdef double* signs = <double*>data_of(self.signs)
        cdef off j = 0
        while j < factors.n:
            if factors.two_by_two and factors.e[j] != 0:
                split_pair(factors, j, ratios[j] if ratios else 1, self.root, self.inverse, signs)
                j += 2
            else:
                signs[j] = (factors.d[j] > 0) - (factors.d[j] < 0)
                self.root.diagonal[j] = sqrt(fabs(factors.d[j])) or 1
                self.inverse.diagonal[j] = 1 / self.root.diagonal[j]
                j += 1

    def apply(self, b, bint inverted, bint transposed):
        """b is checked here, since NumPy's check takes half as long as a small draw."""
        if not (are_plain_columns(b, self.factors.n)
                and kernels.are_finite(b.size, <double*>data_of(b))):
            b = finite_right_hand_side(b, self.factors.n)
        cdef Operation operation = Operation.__new__(Operation)
        cdef Blocks blocks = self.inverse if inverted else self.root
        cdef Team team = self.numeric.team()
        if transposed:
            blocks.above, blocks.below = blocks.below, blocks.above
        operation.factors, operation.blocks = self.factors, blocks
        operation.inverted, operation.transposed = inverted, transposed
        operation.n, operation.entries = self.factors.n, self.factors.nnz
        try:
            return solve_columns(operation, b, None, Aim(0, 0, precise=False), team).x
        finally:
            team.close()
