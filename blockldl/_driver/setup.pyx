"""What Solvers can share: their options, and an analysis with its predicted cost."""

cimport cython

from blockldl._analysis.blocks cimport WORTH_DETECTION, BlockPlan
from blockldl._analysis.matching cimport match_and_scale
from blockldl._analysis.planner cimport new_planner
from blockldl._analysis.symbolic cimport SparsePlan
from blockldl._analysis.zeros cimport find_zeros
from blockldl._matrix.load cimport Loaded, load
from blockldl._matrix.storage cimport Matrix, Pattern, new_matrix
from blockldl._numeric.dense.factorization cimport TINY_ORDER
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team, new_team
from blockldl._runtime.types cimport idx, off

cdef enum:
    BYTES_PER_ROW = 40  # D, its inverse, the audit's masses and the like
    MAX_REQUESTED_THREADS = 1024

SMALLEST_ANALYSED = WORTH_DETECTION  # rows; by default, fewer go straight into one dense front


@cython.final
@cython.no_gc
cdef class Setup:
    def __cinit__(self, triangle, method, ordering, pivot_threshold, threads, *, flip=False):
        """ldl's options, validated. flip admits K that is symmetric once some rows are negated."""
        cdef bint own_order = not isinstance(ordering, str) or ordering == "natural"
        self.ordering = ordering
        self.reading = Reading(triangle={None: 0, "lower": 1, "upper": -1}[triangle], flip=flip,
                               as_stored=False, within_known=False)
        self.settings = Settings(
            forced=method == "block",
            may_use_blocks=method == "block" or (method == "auto" and not own_order),
            may_skip_analysis=(method == "auto" and not own_order and ordering == "auto"
                               and pivot_threshold is None),
            threshold=-1 if pivot_threshold is None else pivot_threshold,
            threads=min(threads or 0, MAX_REQUESTED_THREADS))


@cython.final
@cython.no_gc
cdef class Analysis:
    @property
    def n(self):
        return self.planner.pattern.n

    @property
    def nbytes(self):
        """Held now. It grows when a factorization needs a plan with pivoting."""
        return self.planner.pattern.pool.bytes + self.planner.bytes()


cdef struct Cost:
    off entries
    double flops
    off nbytes


cdef Cost dense_cost(off n) noexcept:
    return Cost(n * (n + 1) // 2, <double>n * n * n / 3, n * n * sizeof(double))


cdef SparsePlan paired_by_pattern(Planner planner, Team team):
    """The real pairs will depend on the values. These predict their cost."""
    cdef Matrix ones = new_matrix(planner.pattern)
    cdef Pool pool = Pool.__new__(Pool)
    cdef idx* partner = pool.indices(ones.n)
    cdef idx t
    for t in range(ones.nnz):
        ones.values[t] = not (planner.zeros.stored and planner.zeros.stored[t])
    for t in range(ones.n):
        if planner.zeros.diagonal[t]:
            ones.values[ones.diagonal[t]] = 0
    match_and_scale(ones, pool.reals(ones.n), partner, team)
    return planner.paired(partner, team)


cdef Cost sparse_cost(Planner planner, bint pivots, Team team) except *:
    cdef SparsePlan plan = planner.pivoting(team) if pivots else planner.fixed(team)
    cdef off f, stored
    if plan is None:
        plan = paired_by_pattern(planner, team)
    stored = plan.thin_start[plan.thin]
    for f in range(plan.front_count):
        stored += <off>plan.fronts[f].width * plan.fronts[f].height
    return Cost(plan.entries, plan.flops, stored * sizeof(double))


cdef Cost first_cost(Planner planner, Settings settings, Team team) except *:
    """Of the first strategy that applies."""
    cdef BlockPlan plan = None
    cdef Cost cost
    cdef idx b
    if settings.may_use_blocks:
        plan = planner.blocks(settings.forced, team)
    if plan is None:
        if settings.may_skip_analysis and planner.pattern.n <= TINY_ORDER:
            return dense_cost(planner.pattern.n)
        return sparse_cost(planner, settings.threshold >= 0, team)
    if plan.tail is None:
        cost = dense_cost(plan.tail_start[plan.units])
    else:
        cost = sparse_cost(planner.tail, False, team)
        cost.nbytes += <off>plan.tail.nnz * sizeof(double)
    for b in range(plan.partition.block_count):
        cost.nbytes += (<off>plan.partition.blocks[b].size * plan.partition.blocks[b].row_count
                        * sizeof(double))
    return Cost(cost.entries + plan.entries(), cost.flops + plan.coupling.flops, cost.nbytes)


def analyse(K, Setup setup not None):
    """An Analysis, and the entries of L, the flops and the bytes that it predicts for a factor."""
    cdef Team team = new_team(setup.settings.threads)
    cdef Analysis analysis = Analysis.__new__(Analysis)
    cdef Loaded loaded
    cdef Pattern pattern
    cdef Cost cost
    try:
        loaded = load(K, setup.reading, None, team)
        pattern = loaded.pattern
        analysis.planner = new_planner(pattern, find_zeros(pattern, loaded.values), setup.ordering)
        cost = first_cost(analysis.planner, setup.settings, team)
    finally:
        team.close()
    cost.nbytes += <off>pattern.nnz * sizeof(double) + <off>BYTES_PER_ROW * pattern.n
    return analysis, cost.entries, cost.flops, cost.nbytes + analysis.nbytes
