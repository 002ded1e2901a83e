"""An analysis that Solvers can share, and the cost that it predicts for them."""

cimport cython

from blockldl._analysis.blocks.plan cimport WORTH_DETECTION
from blockldl._analysis.planner cimport new_planner
from blockldl._analysis.prediction cimport Cost, block_cost, dense_cost, sparse_cost
from blockldl._driver.setup cimport Settings, Setup
from blockldl._matrix.layout cimport load_and_note
from blockldl._matrix.storage cimport Pattern
from blockldl._matrix.zeros cimport find_zeros
from blockldl._numeric.dense.factorization cimport TINY_ORDER
from blockldl._runtime.team cimport Team, new_team
from blockldl._runtime.types cimport off

cdef enum:
    BYTES_PER_ROW = 40  # five doubles: D, its inverse, the audit's masses and the like

SMALLEST_ANALYZED = WORTH_DETECTION  # rows; by default, fewer go straight into one dense front


@cython.final
@cython.no_gc
cdef class Analysis:
    @cython.critical_section
    cdef Planner planner_for(self, Loaded loaded):
        """For a matrix of a Plan, whose order serves all."""
        cdef Pattern pattern = loaded.pattern
        cdef Planner planner
        zeros = find_zeros(pattern, loaded.values)
        for planner in (self.planner, self.other or self.planner):
            if planner.pattern is pattern and planner.zeros.has_plans_of(zeros, pattern):
                return planner
        planner = new_planner(pattern, zeros, self.planner.ordering)
        planner.borrow_order(self.planner)
        self.other = planner
        return planner

    def coordinates(self):
        """The row and the column of each stored entry of the analyzed matrix, in the order of its
        .data, and the length of that. ValueError unless it was CSC, CSR or COO."""
        length = self.layout.data_length()
        rows, columns = self.layout.coordinates()
        return rows, columns, length

    @property
    def n(self):
        return self.planner.pattern.n

    @property
    def nbytes(self):
        """Held now. It grows when a factorization needs a plan with pivoting."""
        return self.planner.pattern.pool.bytes + self.planner.bytes()


cdef Cost first_cost(Planner planner, Settings settings, Team team) except *:
    """Of the first strategy that applies."""
    if settings.may_use_blocks and planner.blocks(settings.forced, team) is not None:
        return block_cost(planner, team)
    if settings.may_skip_analysis and planner.pattern.n <= TINY_ORDER:
        return dense_cost(planner.pattern.n)
    return sparse_cost(planner, settings.threshold >= 0, team)


def analyze_and_predict(K, Setup setup not None):
    """An Analysis, and the entries of L, the flops and the bytes that it predicts for a factor."""
    cdef Team team = new_team(setup.settings.threads)
    cdef Analysis analysis = Analysis.__new__(Analysis)
    cdef Loaded loaded
    cdef Pattern pattern
    cdef Cost cost
    try:
        loaded = load_and_note(K, setup.reading, None, team)
        pattern, analysis.layout = loaded.pattern, loaded.layout
        analysis.planner = new_planner(pattern, find_zeros(pattern, loaded.values), setup.ordering)
        cost = first_cost(analysis.planner, setup.settings, team)
    finally:
        team.close()
    cost.nbytes += <off>pattern.nnz * sizeof(double) + <off>BYTES_PER_ROW * pattern.n
    return analysis, cost.entries, cost.flops, cost.nbytes + analysis.nbytes
