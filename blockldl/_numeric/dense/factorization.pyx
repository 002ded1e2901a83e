"""One dense front, factored in place: the block route's tail, or the whole of a tiny K.

Neither is scaled, so neither decides a rank.
"""

cimport cython
from libc.string cimport memset

from blockldl._factors.front cimport Front
from blockldl._factors.storage cimport new_dense_factors
from blockldl._kernels.blas cimport LARGEST_SYTRF, REFUSED, Admission, enter_blas, leave_blas
from blockldl._kernels.guard cimport no_guard
from blockldl._matrix.storage cimport column_length, column_rows
from blockldl._numeric.dense.fixed cimport factor_fixed
from blockldl._numeric.dense.sytrf cimport factor_sytrf
from blockldl._numeric.dense.threshold cimport PivotTest, factor_threshold
from blockldl._numeric.dense.update cimport scratch_size
from blockldl._numeric.factorization cimport BREAKDOWN, Evidence
from blockldl._runtime.team cimport Worker, begin_phase
from blockldl._runtime.tolerances cimport STABLE_GROWTH


cdef bint factor_front(Front* front, Kernel kernel, Worker* worker) noexcept nogil:
    if kernel == IN_ORDER:
        return factor_fixed(front, worker, True, no_guard())
    cdef Admission admission = enter_blas() if kernel == SYTRF else REFUSED
    if admission != REFUSED:
        finished = factor_sytrf(front)
        leave_blas(admission)
        return finished
    # A root's own threshold applies, and only exact zeros are negligible.
    return factor_threshold(front, PivotTest(0, 0, 0, NULL, NULL), worker) == front.width


@cython.no_gc
cdef class DenseFactorization(DirectFactorization):
    cdef bint eliminate(self, Kernel kernel, Pool scratch, Team team) except -1 nogil:
        cdef Front* front = self.factors.fronts
        cdef Worker worker = Worker(<void*>team, 0, True, NULL, scratch_size(self.n))
        cdef idx j
        if worker.scratch_size:
            worker.scratch = scratch.reals(team.size * worker.scratch_size)
        for j in range(self.n):
            front.rows[j], self.factors.e[j] = j, 0
        front.e = NULL if kernel == IN_ORDER else self.factors.e
        cdef bint done = factor_front(front, kernel, &worker)
        team.check()
        for j in range(self.n if done else 0):
            self.factors.perm[j], front.rows[j] = front.rows[j], j
        return done

    cdef Evidence factor(self, Team team) except *:
        cdef Pool scratch = Pool.__new__(Pool) if scratch_size(self.n) else None
        cdef double flops = <double>self.n * self.n * self.n / 3
        cdef bint done
        team.engage(flops)
        begin_phase(team, "factorization", flops)
        with nogil:
            done = self.eliminate(self.kernel, scratch, team)
        return self.finish(-1, team) if done else BREAKDOWN

    cdef bint can_repeat(self) noexcept:
        return True

    cdef bint repeat(self, Pool scratch, Team team) except -1 nogil:
        """Threads that enter BLAS at once would each ask the system for room, on every item."""
        cdef Kernel kernel = THRESHOLD if self.kernel == SYTRF else self.kernel
        return self.eliminate(kernel, scratch, team) and self.audit_and_invert(-1, scratch, team)

    def statistics(self):
        return {
            "method": "sparse",
            "blocks": 0,
            "tail_size": self.n,
            "tail": "dense",
            "pivoting": ("fixed", "sytrf", "threshold")[self.kernel],
            "two_by_two": self.factors.two_by_two,
            "delayed": 0,
            "growth": 1.0,
            "nbytes": self.pool.bytes,
        }


@cython.final
@cython.no_gc
cdef class OneFront(DenseFactorization):
    cdef Matrix matrix

    cdef Evidence factor(self, Team team) except *:
        cdef Matrix K = self.matrix
        cdef idx j, t
        memset(self.values, 0, K.n * K.n * sizeof(double))
        for j in range(K.n):
            for t in range(column_length(K, j)):
                self.values[column_rows(K, j)[t] + j * K.n] = K.values[K.start[j] + t]
        return DenseFactorization.factor(self, team)

    cdef bint can_repeat(self) noexcept:
        """It only spares a single factorization its analysis."""
        return False

    cdef bint is_stable(self) except -1:
        return self.growth(self.matrix) <= STABLE_GROWTH

    def statistics(self):
        return DenseFactorization.statistics(self) | {"growth": self.growth(self.matrix)}


cdef int allocate(DenseFactorization self, idx n, Kernel kernel) except -1:
    self.n, self.kernel, self.factors = n, kernel, new_dense_factors(n)
    self.pool, self.values = self.factors.pool, self.factors.fronts[0].values
    return 0


cdef DenseFactorization new_dense_tail(idx n, const double* inherited):
    """A reduced Hessian is usually definite, and then needs no pivoting. That is all matrix
    products, on every thread, and it stops at the first change of sign."""
    cdef DenseFactorization tail = DenseFactorization.__new__(DenseFactorization)
    allocate(tail, n, IN_ORDER)
    tail.audit.inherited = inherited
    return tail


cdef void allow_pivoting(DenseFactorization tail) noexcept:
    """On a larger tail, our threshold kernel is also the faster one."""
    tail.kernel = SYTRF if tail.n <= LARGEST_SYTRF else THRESHOLD


cdef Factorization new_one_front(Matrix K):
    cdef OneFront self = OneFront.__new__(OneFront)
    allocate(self, K.n, THRESHOLD)
    self.matrix = K
    return self
