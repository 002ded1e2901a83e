"""The sparse engine's ladder: try the cheapest factorization, escalate on evidence."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY

from blockldl._dense.threshold cimport Rule
from blockldl._engine cimport SAFE_MARGIN, Engine
from blockldl._matrix.storage cimport diagonal_of
from blockldl._runtime.memory cimport Pool
from blockldl._sparse.matching cimport match_and_scale
from blockldl._sparse.multifrontal cimport Pivoting, new_multifrontal
from blockldl._sparse.ordering cimport order_for_fixed_pivots, order_with_pairs
from blockldl._sparse.scaling cimport equilibrate
from blockldl._sparse.symbolic cimport analyse
from blockldl._sparse.tree cimport new_tree

from blockldl._log import logger

cdef double DEFAULT_THRESHOLD = 0.01
cdef double STRICT_THRESHOLD = 0.5
# A pivot of the scaled matrix can be zero only below this. A sound one may have no margin either,
# if the pivots before it form an ill-conditioned submatrix.
cdef double ZERO_SIZE = 1e-11
cdef double STRICT_ZERO_SIZE = 1e-8
cdef double NEGLIGIBLE = DBL_EPSILON / 4  # a column of the scaled matrix
cdef double STABLE_DROP = 16 * DBL_EPSILON  # L and D that lost a larger pivot are not handed out
# Flops per entry of K from which a second ordering costs little beside the factorization.
cdef double WORTH_COMPARING = 2e4


cdef str level_name(SparseEngine engine):
    return "strict" if engine.strict else ("fixed", "equilibrated", "matched")[engine.level]


cdef off hash_zero_diagonals(Matrix K) noexcept nogil:
    cdef off j, total = 0
    for j in range(K.n):
        total += (diagonal_of(K, j) == 0) * (1 + (j * 2654435761LL & 0xFFFFFFFFLL))
    return total


cdef void set_ones(double* scale, idx n) noexcept nogil:
    cdef idx j
    for j in range(n):
        scale[j] = 1


cdef double growth_of(DirectEngine engine, Matrix K) except -1:
    """The largest diagonal entry of |L| |D| |L'| for the equilibrated matrix."""
    cdef Pool pool = Pool.__new__(Pool)
    cdef double* scale = engine.factors.scale
    cdef double* mass = pool.reals(K.n)
    cdef double largest = 1
    cdef idx j
    if not scale:
        scale = pool.reals(K.n)
        set_ones(scale, K.n)
        equilibrate(K, engine.audit.inherited, scale, mass)
    engine.masses(mass)
    for j in range(K.n):
        largest = max(largest, mass[j] * scale[j] * scale[j])
    return largest


cdef inline bint is_free(ordering):
    """Whether we may choose the order."""
    return isinstance(ordering, str) and ordering != "natural"


@cython.final
@cython.no_gc
cdef class SparseEngine(DirectEngine):
    cdef int match(self, Team team) except -1:
        if not self.partner:
            self.partner = self.pool.indices(self.n)
        self.unmatched = match_and_scale(self.matrix, self.scale, self.partner, team)
        self.matching_is_current = True
        if self.audit.inherited:  # a matching would magnify a tail's rows of rounding errors
            set_ones(self.scale, self.n)
        return 0

    cdef int start(self, Team team) except -1:
        """Choose the first order, and skip levels that it shows to be hopeless."""
        self.zero_diagonals = hash_zero_diagonals(self.matrix)
        if self.level < MATCHED or not is_free(self.ordering):
            self.tree = order_for_fixed_pivots(self.matrix, self.ordering, team)
            if self.tree is None:
                logger.info("zero diagonals rule out a fixed order of 1x1 pivots")
                self.level = MATCHED
        return 0

    cdef int plan(self, Team team) except -1:
        """Order, scale and analyse for the present level."""
        cdef Tree paired = None
        if self.tree is None:
            self.start(team)
        cdef bint compare = (self.level < MATCHED and not self.is_rival and self.tree.has_waits
                             and self.tree.flops > WORTH_COMPARING * self.matrix.nnz)
        if (self.level > FIXED or compare) and not self.scale:
            self.scale, self.scale_work = self.pool.reals(self.n), self.pool.reals(self.n)
        if self.level == MATCHED or compare:
            self.match(team)
            if is_free(self.ordering):
                paired = order_with_pairs(self.matrix, self.partner, self.ordering, team)
            if compare and paired.flops < 0.6 * self.tree.flops:
                logger.info("pairing zero diagonals predicts %.3g flops against %.3g",
                            paired.flops, self.tree.flops)
                self.level = MATCHED
            if self.level == MATCHED and paired is not None:
                self.tree = paired
        if self.level == EQUILIBRATED:
            set_ones(self.scale, self.n)
        self.numeric = new_multifrontal(analyse(self.matrix, self.tree, self.level == FIXED, team),
                                        self.level > FIXED, team)
        self.first_nnz = 0
        return 0

    cdef int learn_order(self, Team team) except -1:
        """Analyse the pivot sequence that worked, so that it needs no delays next time."""
        cdef Tree tree = new_tree(self.n)
        cdef idx j
        tree.paired = <char*>tree.pool.take(self.n, 1)
        for j in range(self.n):
            tree.order[j], tree.paired[j] = self.factors.perm[j], self.factors.e[j] != 0
        self.numeric = self.factors = None
        tree.grow(self.matrix, team)
        self.numeric = new_multifrontal(analyse(self.matrix, tree, False, team), True, team)
        return 0

    cdef bint run(self, Team team) except -1:
        cdef double threshold = self.threshold if self.threshold >= 0 else DEFAULT_THRESHOLD
        cdef bint reused = self.level == MATCHED and not self.matching_is_current
        cdef double budget = 2 * self.numeric.symbolic.flops + 300.0 * self.matrix.nnz + 1e5
        if self.is_rival or self.strict:
            budget = 10 * budget + 1e9
        if self.level == MATCHED and not reused and not self.is_rival:
            budget = INFINITY
        self.factors, self.reorder = self.numeric.factors, False
        if self.level > FIXED:
            with nogil:
                equilibrate(self.matrix, self.audit.inherited, self.scale, self.scale_work)
            self.numeric.pivoting = Pivoting(
                Rule(STRICT_THRESHOLD if self.strict else min(threshold, STRICT_THRESHOLD),
                     NEGLIGIBLE),
                self.level == EQUILIBRATED and self.threshold < 0 and not self.avoid_sytrf, budget)
        if not self.numeric.factor(self.matrix.values, self.scale if self.level else NULL, team):
            return False
        self.reveals_rank = self.level > FIXED and not self.numeric.used_sytrf
        if not self.finish(0 if self.reveals_rank else -1):
            return False
        # An earlier matrix's matching may not decide the rank of this one.
        return not (reused and (self.zero or self.margin < SAFE_MARGIN))

    cdef bint factor(self, Team team) except -1:
        if self.first_nnz < 0:
            self.numeric = self.factors = None
        cdef bint fresh = self.numeric is None, done
        self.matching_is_current = False
        if fresh:
            self.plan(team)
        elif self.reorder:
            self.learn_order(team)
        done = self.run(team)
        if not fresh and (not done or self.level > FIXED):
            if hash_zero_diagonals(self.matrix) != self.zero_diagonals:
                logger.info("the zero diagonals have moved: ordering again")
                self.level = FIXED if self.threshold < 0 else EQUILIBRATED
                self.tree = self.numeric = self.factors = None
                self.strict = False
                return self.factor(team)
            if not done and self.level == MATCHED:
                logger.info("the previous matching no longer serves: matching again")
                self.numeric = self.factors = None
                return self.factor(team)
        if done and self.level > FIXED:
            self.first_nnz = self.first_nnz or self.nnz
            self.reorder = self.numeric.delayed > (0 if fresh else self.n // 50)
            if self.nnz > 1.5 * self.first_nnz:  # delays only ever add fill: start over next time
                self.first_nnz, self.reorder = -1, False
        return done

    cdef bint declare_zeros(self) except -1:
        return self.reveals_rank and self.finish(STRICT_ZERO_SIZE if self.strict else ZERO_SIZE)

    cdef bint escalate(self) except -1:
        if self.numeric is not None and self.numeric.used_sytrf:
            logger.info("sytrf leaves the root's rank in doubt: using threshold pivoting")
            self.avoid_sytrf = True
            return True
        if self.level < MATCHED:
            self.level = <Level>(self.level + 1)
        elif self.strict:
            return False
        else:
            self.strict = True
        self.numeric = self.factors = None
        logger.info("sparse pivoting goes up to level '%s'", level_name(self))
        return True

    cdef SparseEngine sibling(self, Level level):
        cdef SparseEngine engine = new_sparse_engine(self.matrix, self.ordering, self.threshold,
                                                     self.audit.inherited, level)
        engine.tree, engine.zero_diagonals = self.tree, self.zero_diagonals
        engine.strict, engine.avoid_sytrf = self.strict, True
        return engine

    cdef SparseEngine rival(self):
        """An engine with the other scaling, or None if the zero pivots need no second opinion.

        Either scaling can shrink sound pivots to nothing: equilibration under barrier terms, a
        matching along the long paths that redundant rows force on it.
        """
        if self.zero <= (self.unmatched if self.matching_is_current else 0):
            return None
        cdef SparseEngine engine = self.sibling(EQUILIBRATED if self.level == MATCHED else MATCHED)
        engine.is_rival = True
        return engine

    cdef Engine successor(self):
        cdef SparseEngine engine = self.sibling(self.level)
        if self.zero:  # its scaling has already won the comparison
            engine.strict = True
            return None if self.strict else engine
        return engine if engine.escalate() else None

    cdef bint is_stable(self) except -1:
        if self.level == FIXED:
            return growth_of(self, self.matrix) <= STABLE_GROWTH
        return self.strict or self.audit.dropped <= STABLE_DROP

    def statistics(self):
        return {
            "method": "sparse",
            "blocks": 0,
            "tail_size": self.n,
            "tail": "sparse",
            "pivoting": level_name(self),
            "two_by_two": self.factors.two_by_two,
            "delayed": self.numeric.delayed,
            "growth": growth_of(self, self.matrix),
            "nbytes": self.pool.bytes + self.tree.pool.bytes + self.numeric.bytes(),
        }


cdef SparseEngine new_sparse_engine(Matrix K, object ordering, double threshold,
                                    const double* inherited, Level level):
    """inherited is the mass that a tail's rows bring from the block stage, or NULL."""
    cdef SparseEngine engine = SparseEngine.__new__(SparseEngine)
    engine.pool, engine.n, engine.matrix = Pool.__new__(Pool), K.n, K
    engine.ordering, engine.threshold, engine.audit.inherited = ordering, threshold, inherited
    engine.level = EQUILIBRATED if level == FIXED and threshold >= 0 else level
    return engine
