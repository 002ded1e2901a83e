"""The pipeline behind a Factor: load, choose a route, factor until trusted, solve and refine.

Each public method is one compiled call. Solves run side by side. Whatever changes the factors
takes the lock, and works on fresh storage if a solve is still reading the old.
"""

cimport cython
cimport numpy as cnp

from blockldl._block.coupling cimport Coupling, coupling_if_cheaper, find_coupling
from blockldl._block.detect cimport Partition, find_blocks
from blockldl._block.engine cimport BlockEngine, new_block_engine
from blockldl._engine cimport SAFE_MARGIN, Engine
from blockldl._matrix.load cimport Loaded, Reading, load
from blockldl._matrix.storage cimport Matrix
from blockldl._refine cimport System, contracts, solve_refined
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team, new_team
from blockldl._runtime.types cimport idx
from blockldl._sparse.engine cimport (
    EQUILIBRATED, FIXED, MATCHED, Level, SparseEngine, new_sparse_engine,
)
from blockldl._sparse.tiny cimport TINY_ORDER, TinyEngine, new_tiny_engine
from blockldl._stored cimport new_stored_engine

import warnings
from threading import RLock

from numpy.linalg import LinAlgError
from scipy.linalg import LinAlgWarning

from blockldl._log import logger

cnp.import_array()

# Doubles in one block, beyond a multiple of K's entries. A larger one is left to the tail.
cdef double LARGEST_FORCED_BLOCK = 2e7
cdef idx WORTH_DETECTION = 9  # rows; with fewer, blocks cannot save the time of finding them


cdef bint is_trusted(Matrix K, Engine engine, Team team) except -1:
    if engine.margin >= SAFE_MARGIN or contracts(K, engine, team):
        return True
    logger.info("a pivot is %.3g times its rounding error, and refinement does not contract",
                engine.margin)
    return False


cdef bint is_settled(Matrix K, Engine engine, Team team) except -1:
    return is_trusted(K, engine, team) or (engine.declare_zeros() and is_trusted(K, engine, team))


@cython.final
@cython.no_gc
cdef class Solver:
    cdef Reading reading
    cdef str method
    cdef object ordering
    cdef double threshold
    cdef int threads

    cdef Matrix matrix
    cdef Engine engine  # None after a factorization that failed half-way
    cdef readonly idx n
    cdef readonly object signs  # rows of K that were negated to make it symmetric, or None
    cdef readonly long long version  # counts the changes to the factors
    cdef object lock
    cdef bint writing
    cdef int readers

    def __cinit__(self, int triangle, bint flip, str method, ordering, double threshold,
                  int threads):
        self.reading = Reading(triangle, flip, False)
        self.method, self.ordering = method, ordering
        self.threshold, self.threads, self.lock = threshold, threads, RLock()

    cdef Engine sparse_route(self, Matrix K, Level level):
        return new_sparse_engine(K, self.ordering, self.threshold, NULL, level)

    cdef Engine without_blocks(self, Matrix K):
        # A Factor that is refactored once will be again, and that repays an analysis.
        if (0 < K.n <= TINY_ORDER and self.version == 0 and self.threshold < 0
                and self.ordering == "auto"):
            return new_tiny_engine(K)
        return self.sparse_route(K, FIXED)

    cdef Engine choose_route(self, Matrix K):
        cdef bint forced = self.method == "block"
        cdef bint own_order = not isinstance(self.ordering, str) or self.ordering == "natural"
        cdef Partition partition
        cdef Coupling coupling
        if not isinstance(self.ordering, str) and len(self.ordering) != K.n:
            raise ValueError(f"ordering has {len(self.ordering)} entries, but K has {K.n} rows")
        if not forced and (self.method == "sparse" or own_order):
            logger.info("sparse route: as requested")
            return self.sparse_route(K, FIXED)
        if not forced and K.n < WORTH_DETECTION:
            logger.info("sparse route: K is too small for blocks to pay")
            return self.without_blocks(K)
        partition = find_blocks(K, 8.0 * K.nnz + (LARGEST_FORCED_BLOCK if forced else 2000))
        if partition is None:
            if forced:
                raise ValueError('method="block" needs constraint blocks, and K has none: no rows '
                                 "with a zero diagonal that form blocks small enough to hold")
            logger.info("sparse route: K has no constraint blocks")
            return self.without_blocks(K)
        coupling = find_coupling(K, partition) if forced else coupling_if_cheaper(K, partition)
        if coupling is None:
            return self.without_blocks(K)
        return new_block_engine(K, partition, coupling, "auto" if own_order else self.ordering,
                                self.threshold, forced)

    cdef Engine next_engine(self, Matrix K, Engine engine):
        """The next rung of the ladder, or None at the top."""
        if engine.escalate():
            return engine
        if isinstance(engine, BlockEngine):
            if (<BlockEngine>engine).stale:
                return self.choose_route(K)
            logger.info("leaving the block route for the sparse engine")
            return self.sparse_route(K, MATCHED)
        return self.sparse_route(K, FIXED) if isinstance(engine, TinyEngine) else None

    cdef Engine confirmed(self, Matrix K, Engine engine, Team team):
        """A pivot that is trusted is not zero, so of two verdicts the higher rank is right."""
        cdef Engine judge
        cdef SparseEngine rival
        if engine.zero == 0:
            return engine
        if isinstance(engine, BlockEngine):
            if (<BlockEngine>engine).tail.zero == 0:
                return engine
            judge = self.settle(K, self.sparse_route(K, MATCHED), team)
            same = judge.negative == engine.negative and judge.zero == engine.zero
            return engine if same else judge
        rival = (<SparseEngine>engine).rival()
        if rival is None or not (rival.factor(team) and is_settled(K, rival, team)):
            return engine
        logger.info("%d zero pivots, and %d with the other scaling", engine.zero, rival.zero)
        rival.is_rival = False
        if rival.zero < engine.zero or (rival.zero == engine.zero and rival.level == EQUILIBRATED):
            return rival
        return engine

    cdef Engine settle(self, Matrix K, Engine engine, Team team):
        """Climb the ladder until the inertia is beyond doubt."""
        cdef Engine following
        cdef bint factored
        while True:
            factored = engine.factor(team)
            if not factored:
                logger.info("the factorization met a zero pivot, too many delays or an overflow")
            elif is_settled(K, engine, team):
                return self.confirmed(K, engine, team)
            following = self.next_engine(K, engine)
            if following is None:
                break
            engine = following
        if not factored:
            raise LinAlgError("K cannot be factored: its pivots overflow or underflow")
        warnings.warn("K is so close to singular that its inertia is uncertain", LinAlgWarning, 2)
        return engine

    cdef int begin_writing(self) except -1:
        self.lock.acquire()
        if self.writing:
            self.lock.release()
            raise RuntimeError("this Factor is in the middle of a factorization")
        self.writing = True
        return 0

    cdef int end_writing(self, Team team) except -1:
        self.writing = False
        self.lock.release()
        team.close()
        return 0

    cdef Engine current(self):
        if self.writing:
            self.begin_writing()
            self.end_writing(new_team(1))
        if self.engine is None:
            raise RuntimeError("this Factor is unusable: its last factorization did not finish. "
                               "Call refactor() again")
        return self.engine

    def factor(self, K):
        """If K is rejected, the previous factors stay."""
        cdef Team team = new_team(self.threads)
        cdef Loaded loaded
        cdef Engine engine
        self.begin_writing()
        try:
            engine = self.engine
            loaded = load(K, self.reading, None if self.readers or engine is None else self.matrix,
                          team)
            if loaded.matrix is self.matrix and not engine.fits(loaded.values):
                loaded = load(K, self.reading, None, team)
            if loaded.matrix is self.matrix:
                self.engine = None
            with nogil:
                loaded.matrix.assign(loaded.values, team)
                team.check()
            if loaded.matrix is not self.matrix or engine.stored:
                engine = self.choose_route(loaded.matrix)
            self.engine = self.settle(loaded.matrix, engine, team)
            self.matrix, self.n, self.signs = loaded.matrix, loaded.matrix.n, loaded.signs
        finally:
            self.version += 1
            self.end_writing(team)

    def improve(self, long long version, bint for_export):
        """Factor again more carefully, unless another thread has since version.

        for_export does so only if L D L' is too far from K. False if nothing changed.
        """
        cdef Team team = new_team(self.threads)
        cdef Engine engine = None
        self.current()
        self.begin_writing()
        try:
            if version != self.version:
                return True
            if not for_export or not self.engine.is_stable():
                engine = self.engine.successor()
                if engine is None and not isinstance(self.engine, SparseEngine):
                    logger.info("factoring K again with the sparse engine")
                    engine = self.sparse_route(
                        self.matrix,
                        MATCHED if isinstance(self.engine, BlockEngine) else EQUILIBRATED)
            if engine is None:
                return False
            self.engine = self.settle(self.matrix, engine, team)
            self.version += 1
            return True
        finally:
            self.end_writing(team)

    def solve(self, b, int steps):
        """Return x if it is accurate, or else (x, the columns' errors, version).

        Return None unless b is a C-contiguous float64 array of the right length.
        """
        cdef Engine engine = self.current()
        cdef Matrix K = self.matrix
        cdef long long version = self.version
        if not (cnp.PyArray_CheckExact(b) and cnp.PyArray_TYPE(b) == cnp.NPY_DOUBLE
                and 1 <= cnp.PyArray_NDIM(b) <= 2 and cnp.PyArray_DIM(b, 0) == K.n
                and cnp.PyArray_ISCARRAY_RO(b) and cnp.PyArray_ISNOTSWAPPED(b)):
            return None
        cdef Team team = new_team(self.threads)
        cdef Pool pool = Pool.__new__(Pool)
        cdef System system
        self.readers += 1
        try:
            x = cnp.PyArray_EMPTY(cnp.PyArray_NDIM(b), cnp.PyArray_DIMS(b), cnp.NPY_DOUBLE, 0)
            system.count = cnp.PyArray_DIM(b, 1) if cnp.PyArray_NDIM(b) == 2 else 1
            system.b, system.x = <double*>cnp.PyArray_DATA(b), <double*>cnp.PyArray_DATA(x)
            system.errors, system.steps = pool.reals(system.count), steps
            if K.n == 0 or system.count == 0 or solve_refined(K, engine, &system, team):
                return x
            return x, [system.errors[c] for c in range(system.count)], version
        finally:
            self.readers -= 1
            team.close()

    def inertia(self):
        cdef Engine engine = self.current()
        return engine.n - engine.negative - engine.zero, engine.negative, engine.zero

    def export(self, str part):
        """A copy of "matrix", "explicit", "pivots", "statistics", "entries" or "stable"."""
        cdef Engine engine = self.current()
        cdef Matrix K = self.matrix
        self.readers += 1
        try:
            if part == "matrix":
                return K.to_scipy()
            if part == "stable":
                return engine.is_stable()
            result = getattr(engine, part)()
            if part == "statistics":
                result["nbytes"] += K.pool.bytes
            return result
        finally:
            self.readers -= 1

    def restore(self, K, factors, dict statistics, bint stable):
        """Adopt validated explicit factors of K."""
        cdef Team team = new_team(self.threads)
        cdef Loaded loaded
        try:
            loaded = load(K, Reading(0, False, True), None, team)
            with nogil:
                loaded.matrix.assign(loaded.values, team)
            team.check()
        finally:
            team.close()
        self.matrix, self.n = loaded.matrix, loaded.matrix.n
        self.engine = new_stored_engine(factors, statistics, stable)
