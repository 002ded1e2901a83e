"""Fixed pivots, of which those that would not serve are replaced: dynamic regularization.

The factors are then those of K plus a diagonal matrix, and refinement makes up for that. Two cases
allow it. The user has promised each pivot's sign. Or a few diagonal entries have turned zero since
the order was made, and a new one would cost more than the refinement.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs
from libc.string cimport memset

from blockldl._factors.front cimport Front
from blockldl._factors.storage cimport Factors
from blockldl._kernels.dispatch cimport kernels
from blockldl._kernels.guard cimport Guard
from blockldl._matrix.storage cimport column_length, column_rows, diagonal_of
from blockldl._numeric.factorization cimport (
    BREAKDOWN, FIXED, HASTY, SOUND, DirectFactorization, Evidence, Pivoting,
)
from blockldl._numeric.sparse.factorization cimport SparseFactorization
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.tolerances cimport CERTAIN_MARGIN, LONE_SHIFT, SHIFT, TINY_PIVOT
from blockldl._runtime.types cimport idx, off

from blockldl._runtime.log import logger


cdef inline double unit_of(Matrix K, idx j) noexcept nogil:
    """The size that row j's pivot is measured by: the row's largest entry, or less if neither its
    diagonal nor the elimination of a neighbour can give so much. So a row in small units is not
    taken for a weak one."""
    cdef const double* values = K.values + K.start[j]
    cdef const idx* rows = column_rows(K, j)
    cdef double largest = 0, reach = fabs(diagonal_of(K, j))
    cdef idx t, length = column_length(K, j)
    for t in range(length):
        largest = max(largest, fabs(values[t]))
    for t in range(length):
        if reach >= largest:
            break
        if values[t] != 0:
            reach = max(reach, fabs(values[t] / diagonal_of(K, rows[t]) * values[t]))
    return min(largest, reach) or 1


@cython.no_gc
cdef class Perturbed(SparseFactorization):
    cdef void count_substitutes(self) noexcept:
        cdef idx j, count = 0
        for j in range(self.n):
            count += self.guard.substitutes[j] != 0
        self.perturbed = count


cdef void tighten_signed(void* factors, double* substitute) noexcept nogil:
    cdef off j = substitute - (<Perturbed>factors).guard.substitutes
    cdef idx row = (<Perturbed>factors).plan.order[j]
    substitute[0] = copysign(SHIFT * unit_of((<Perturbed>factors).matrix, row), substitute[0])


@cython.final
@cython.no_gc
cdef class Signed(Perturbed):
    """The signs need no proof, so there is no audit. Whoever needs one gets other factors."""
    cdef object owner
    cdef const signed char* signs

    cdef Evidence run(self, bint has_old_matching, Team team) except *:
        """K's largest entry bounds every row's unit, and most pivots pass by that."""
        cdef double bound = SHIFT * max(kernels.largest(self.matrix.nnz, self.matrix.values), 1)
        cdef const idx* order = self.plan.order
        cdef idx j
        for j in range(self.n):
            self.guard.substitutes[j] = self.signs[order[j]] * bound
        return SparseFactorization.run(self, has_old_matching, team)

    cdef Evidence finish(self, double zero_size, Team team) except *:
        cdef bint is_finite
        if team.engaged:
            with nogil:
                is_finite = self.factors.invert_pivots(team)
        else:
            is_finite = self.factors.invert_pivots(team)
        team.check()
        self.count_substitutes()
        self.negative, self.nnz = self.factors.negative, self.factors.nnz
        self.margin = CERTAIN_MARGIN
        return SOUND if is_finite and kernels.are_finite(self.n, self.factors.d) else BREAKDOWN

    cdef bint is_stable(self) except -1:
        return False

    cdef Factors whole_tree(self):
        return None

    cdef void masses(self, double* mass) noexcept nogil:
        cdef const idx* order = self.factors.perm
        cdef const double* d = self.factors.d
        cdef const double* l = self.factors.simplicial_values
        cdef Front* front
        cdef off f, j, t
        memset(mass, 0, self.n * sizeof(double))
        for j in range(self.factors.simplicial):
            for t in range(self.factors.simplicial_start[j], self.factors.simplicial_start[j + 1]):
                mass[order[self.factors.simplicial_rows[t]]] += l[t] * (l[t] * fabs(d[j]))
        for f in range(self.factors.front_count):
            front = &self.factors.fronts[f]
            for j in range(front.width):
                l = front.values + j * front.height
                for t in range(j + 1, front.height):
                    mass[order[front.rows[t]]] += l[t] * (l[t] * fabs(front.d[j]))
        for j in range(self.n):
            mass[order[j]] += fabs(d[j])


@cython.final
@cython.no_gc
cdef class InForeignOrder(Perturbed):
    """It guards the rows whose diagonal has turned zero. The verdicts judge it against K."""

    cdef Evidence run(self, bint has_old_matching, Team team) except *:
        cdef idx j
        for j in range(self.n):
            self.guard.substitutes[j] = self.substitute_for(self.plan.order[j])
        return SparseFactorization.run(self, has_old_matching, team)

    cdef double substitute_for(self, idx row) noexcept:
        """With the sign that eliminating its neighbours would give it; 0 for no guard."""
        if not self.planner.zeros.diagonal[row] or self.planner.ordered_for.diagonal[row]:
            return 0
        cdef const double* values = self.matrix.values + self.matrix.start[row]
        cdef const idx* rows = column_rows(self.matrix, row)
        cdef double pull = 0
        cdef idx t, count = 0
        for t in range(column_length(self.matrix, row)):
            pull += copysign(values[t], diagonal_of(self.matrix, rows[t]))
            count += values[t] != 0
        return -copysign((LONE_SHIFT if count == 1 else SHIFT) * unit_of(self.matrix, row), pull)

    cdef Evidence finish(self, double zero_size, Team team) except *:
        cdef Evidence evidence = DirectFactorization.finish(self, zero_size, team)
        self.count_substitutes()
        self.inexact = self.perturbed > 0
        if self.inexact:  # a substitute is all error
            logger.info("%d new zero diagonals have no pivot, and get a small one", self.perturbed)
            self.margin = min(self.margin, 1)
        return evidence

    cdef bint is_stable(self) except -1:
        return not self.inexact and SparseFactorization.is_stable(self)

    cdef Factors whole_tree(self):
        return None if self.inexact else self.factors

    cdef void masses(self, double* mass) noexcept nogil:
        cdef idx j
        DirectFactorization.masses(self, mass)
        for j in range(self.n):
            if self.guard.substitutes[j]:
                mass[self.factors.perm[j]] += fabs(self.guard.substitutes[j]) / DBL_EPSILON


cdef int allocate(Perturbed self, Matrix K, Planner planner) except -1:
    cdef double ratio = TINY_PIVOT / SHIFT
    self.pool, self.n, self.matrix, self.planner = Pool.__new__(Pool), K.n, K, planner
    self.pivoting = Pivoting(FIXED, False, -1, HASTY)
    self.guard = Guard(self.pool.reals(K.n), -ratio, ratio, NULL, <void*>self)
    return 0


cdef Factorization new_signed(Matrix K, Planner planner, object signs):
    """signs is an int8 array with 1 or -1 for each row."""
    cdef Signed self = Signed.__new__(Signed)
    logger.info("sparse route: the signs of the pivots are promised")
    allocate(self, K, planner.for_full_diagonal())
    self.guard.lowest, self.guard.tighten = -INFINITY, tighten_signed
    self.owner, self.signs = signs, <signed char*>data_of(signs)
    return self


cdef Factorization new_in_foreign_order(Matrix K, Planner planner):
    cdef InForeignOrder self = InForeignOrder.__new__(InForeignOrder)
    allocate(self, K, planner)
    return self
