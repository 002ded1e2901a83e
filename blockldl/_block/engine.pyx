"""The block route: search the blocks, form the tail, and hand that to another engine."""

cimport cython
from libc.string cimport memset

from blockldl._block.pieces cimport block_pieces
from blockldl._block.search cimport Pivots
from blockldl._block.solve cimport block_solve, block_workspace
from blockldl._block.reduce cimport new_reduction
from blockldl._block.stage cimport Outcome, new_stage
from blockldl._dense.tail cimport DenseTail, new_dense_tail
from blockldl._engine cimport SAFE_MARGIN
from blockldl._runtime.types cimport idx, off
from blockldl._sparse.engine cimport EQUILIBRATED, FIXED, MATCHED, SparseEngine, new_sparse_engine

from blockldl._block.explicit import block_factors, block_pivots
from blockldl._log import logger

cdef double DEFAULT_GUARD = 0.1
cdef double MAX_GROWTH = 1e5  # in Z; the tail's rounding errors grow with its square
cdef double SEARCH_SLOWNESS = 4  # against the flops of a matrix product


@cython.final
@cython.no_gc
cdef class BlockEngine(Engine):
    cdef int build_tail(self) except -1:
        cdef bint dense = self.coupling.dense and self.tail_level == FIXED
        self.tail = self.reduction = None
        self.tail_pool = Pool.__new__(Pool)
        self.tail_mass = self.tail_pool.reals(self.stage.tail_size)
        self.tail_scratch = self.tail_pool.reals(self.stage.tail_size)
        self.reduction = new_reduction(self.stage, self.coupling, dense)
        if dense:
            self.tail = new_dense_tail(self.stage.tail_size, self.tail_mass)
        else:
            self.tail = new_sparse_engine(self.reduction.sparse, self.ordering, -1, self.tail_mass,
                                          self.tail_level)
            (<SparseEngine>self.tail).strict = self.strict_tail
        return 0

    cdef bint search(self, Team team) except -1:
        cdef Outcome outcome = self.stage.search(self.guard, team)
        self.stale, self.growth, self.sound = outcome.stale, outcome.growth, False
        if outcome.ranks_changed:
            self.tail = None
        if self.stale:
            logger.info("the constraint blocks have changed")
        elif not outcome.margin >= SAFE_MARGIN:
            logger.info("the rank of a constraint block is in doubt")
        elif not self.growth <= MAX_GROWTH and not self.forced:
            logger.info("growth of %.3g in the constraint blocks is too large", self.growth)
        else:
            self.sound = True
        return self.sound

    cdef void count_signs(self) noexcept:
        self.negative = self.stage.rank + self.tail.negative
        self.zero = self.stage.row_count - self.stage.rank + self.tail.zero
        self.margin = self.tail.margin

    cdef bint factor(self, Team team) except -1:
        cdef bint searched = self.searched
        cdef idx b
        cdef Pivots* block
        self.searched = False
        team.engage(SEARCH_SLOWNESS * self.coupling.flops)
        if not searched and not self.search(team):
            return False
        if self.tail is None:
            self.build_tail()
        with nogil:
            self.stage.weigh_tail(self.tail_mass)
        self.reduction.form((<DenseTail>self.tail).values if self.reduction.sparse is None
                            else NULL, team)
        if not self.tail.factor(team):
            return False
        self.count_signs()
        self.nnz = self.tail.nnz
        for b in range(self.stage.partition.block_count):
            block = &self.stage.pivots[b]
            self.nnz += <off>block.size * block.row_count
        return self.forced or self.tail.zero == 0

    cdef bint declare_zeros(self) except -1:
        """Forming the tail can lose what pivoting on K keeps, so this is only a proposal."""
        if not (self.forced and self.tail.declare_zeros()):
            return False
        self.count_signs()
        return True

    cdef bint escalate(self) except -1:
        if not self.sound:
            return False
        self.searched = True
        if (self.forced or not self.tail.reveals_rank) and self.tail.escalate():
            return True
        if self.forced and self.reduction.sparse is None:
            logger.info("the dense tail may be singular: using threshold pivoting")
            self.tail_level, self.tail = MATCHED, None
            return True
        self.searched = False
        return False

    cdef Engine successor(self):
        """The same route with a more careful tail, if the tail may be what is at fault."""
        if self.reduction.sparse is None:
            return None
        if (<SparseEngine>self.tail).level > FIXED and self.tail.is_stable():
            return None
        cdef BlockEngine engine = new_block_engine(self.stage.matrix, self.stage.partition,
                                                   self.coupling, self.ordering, self.guard,
                                                   self.forced)
        engine.tail_level = EQUILIBRATED
        engine.strict_tail = (<SparseEngine>self.tail).level > FIXED
        return engine

    cdef bint is_stable(self) except -1:
        return self.tail.is_stable()

    cdef bint fits(self, const double* values) noexcept:
        cdef idx i, at
        for i in range(self.n):
            at = self.stage.matrix.diagonal[i]
            if at != self.stage.matrix.nnz and self.stage.partition.unit[i] < 0 and values[at] != 0:
                logger.info("the constraints' diagonal is no longer zero")
                return False
        return True

    cdef off workspace(self, idx k) noexcept nogil:
        return block_workspace(self.stage, self.tail, k)

    cdef void solve(self, const double* b, double* x, idx k, double* work,
                    Team team) noexcept nogil:
        block_solve(self.stage, self.tail, b, x, k, work, team)

    cdef void masses(self, double* mass) noexcept nogil:
        """Only the tail's pivots can be in doubt, so only its rows count."""
        cdef Pivots* block
        cdef idx b, t
        self.tail.masses(self.tail_scratch)
        memset(mass, 0, self.n * sizeof(double))
        for b in range(self.stage.partition.block_count):
            block = &self.stage.pivots[b]
            for t in range(block.rank, block.size):
                mass[block.variables[t]] = self.tail_scratch[block.tail_start + t - block.rank]
        for t in range(self.stage.partition.free_count):
            mass[self.stage.partition.free[t]] = self.tail_scratch[self.stage.free_start + t]

    def explicit(self):
        return block_factors(self.stage.matrix.to_scipy(), block_pieces(self.stage),
                             self.tail.explicit())

    def entries(self):
        """What L's pattern allows: each pivot's column meets the units that its block meets."""
        cdef off total = self.tail.entries() + self.n - self.stage.tail_size, rank, outside
        cdef idx b, edge, other, blocks = self.stage.partition.block_count
        cdef Pivots* block
        for b in range(blocks):
            block, outside = &self.stage.pivots[b], 0
            for edge in range(self.coupling.start[b] + 1, self.coupling.start[b + 1]):
                other = self.coupling.neighbours[edge]
                outside += self.stage.pivots[other].size if other < blocks else 1
                if other < blocks:
                    total += <off>self.stage.pivots[other].rank * (block.size - block.rank)
            rank = block.rank
            total += rank * (outside + 2 * block.size + block.row_count)
            total -= 3 * rank * (rank + 1) // 2
        return total

    def pivots(self):
        return block_pivots(block_pieces(self.stage), self.tail.pivots())

    def statistics(self):
        result = self.tail.statistics()
        result["two_by_two"] += self.stage.rank
        result["nbytes"] += (self.stage.pool.bytes + self.stage.partition.pool.bytes
                             + self.coupling.pool.bytes + self.reduction.pool.bytes
                             + self.tail_pool.bytes)
        if self.reduction.sparse is not None:
            result["nbytes"] += self.reduction.sparse.pool.bytes
        result.update(method="block", blocks=self.stage.partition.block_count,
                      tail_size=self.stage.tail_size, growth=max(self.growth, result["growth"]))
        return result


cdef BlockEngine new_block_engine(Matrix K, Partition partition, Coupling coupling,
                                  object ordering, double guard, bint forced):
    """A negative guard means the default."""
    cdef BlockEngine engine = BlockEngine.__new__(BlockEngine)
    engine.n, engine.stage, engine.coupling = K.n, new_stage(K, partition), coupling
    engine.ordering, engine.forced = ordering, forced
    engine.guard = guard if guard >= 0 else DEFAULT_GUARD
    return engine
