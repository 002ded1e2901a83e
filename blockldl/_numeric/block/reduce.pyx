"""All rank-2 updates outside the blocks, applied together: the tail is Z' K Z.

Z is block diagonal, [W; I] for a block and 1 for a free row. The columns of block j share one
row set, so they form a dense panel P, and the tail's columns are Z' (P Z_j): two matrix
products. The pattern is known before any arithmetic, so nothing tracks fill.
"""

cimport cython
from libc.string cimport memcpy, memset

from blockldl._matrix.storage cimport column_length, column_rows, first_at_least, new_matrix
from blockldl._numeric.block.pivots cimport Pivots
from blockldl._numeric.dense.update cimport multiply
from blockldl._runtime.types cimport MAX_INDEX

cdef enum:
    CHUNK = 96  # columns of the panel that are in cache at a time (benchmark: paper)
    FREE_RUN = 64  # free rows in a task, since one alone is less work than taking a task


cdef void reduce_task(void* context, idx task, int thread) noexcept nogil:
    (<Reduction>context).reduce_run(task, thread)


cdef inline void gather(Matrix K, Panel* panel, const idx* columns, idx count,
                        double* target) noexcept nogil:
    """Columns of K, each height + 1 long with the spare row first; target points past it."""
    cdef off ld = panel.height + 1
    cdef const idx* place = panel.place
    cdef const idx* rows
    cdef const double* values
    cdef idx c, t, length
    memset(target - 1, 0, ld * count * sizeof(double))
    for c in range(count):
        rows, length = column_rows(K, columns[c]), column_length(K, columns[c])
        values = K.values + K.start[columns[c]]
        for t in range(first_at_least(rows, length, panel.lowest_row), length):
            target[place[rows[t]]] = values[t]
        target += ld


@cython.final
@cython.no_gc
cdef class Reduction:
    cdef void open_panel(self, idx unit, Panel* panel) noexcept nogil:
        """Give a place to every row that the unit's columns can have, from its own on."""
        cdef idx q, t, row, basic = 0, survivor, blocks = self.stage.partition.block_count
        cdef Pivots* pivots
        if self.sparse is None:
            panel.units, panel.unit_count = self.every_unit + unit, self.units - unit
        else:
            panel.units = self.coupling.neighbours + self.coupling.start[unit]
            panel.unit_count = self.coupling.start[unit + 1] - self.coupling.start[unit]
        panel.basics, panel.lowest_row = 0, MAX_INDEX
        for q in range(panel.unit_count):
            if panel.units[q] < blocks:
                panel.basics += self.stage.pivots[panel.units[q]].rank
        survivor = panel.basics
        for q in range(panel.unit_count):
            if panel.units[q] < blocks:
                pivots = &self.stage.pivots[panel.units[q]]
                row = self.stage.partition.blocks[panel.units[q]].variables[0]
                for t in range(pivots.rank):
                    panel.place[pivots.variables[t]] = basic + t
                for t in range(pivots.rank, pivots.size):
                    panel.place[pivots.variables[t]] = survivor + t - pivots.rank
                basic += pivots.rank
                survivor += pivots.size - pivots.rank
            else:
                row = self.stage.partition.free[panel.units[q] - blocks]
                panel.place[row] = survivor
                survivor += 1
            panel.lowest_row = min(panel.lowest_row, row)
        panel.height = survivor

    cdef void close_panel(self, Panel* panel) noexcept nogil:
        """Send those rows to the spare place again."""
        cdef idx q, t, blocks = self.stage.partition.block_count
        cdef Pivots* pivots
        for q in range(panel.unit_count):
            if panel.units[q] < blocks:
                pivots = &self.stage.pivots[panel.units[q]]
                for t in range(pivots.size):
                    panel.place[pivots.variables[t]] = -1
            else:
                panel.place[self.stage.partition.free[panel.units[q] - blocks]] = -1

    cdef void store(self, idx unit, idx column, const double* values) noexcept nogil:
        """Write one of the unit's tail columns; values starts at the unit's first row."""
        cdef idx first = self.tail_start[unit], j = first + column, size = self.stage.tail_size
        cdef idx edge, other, i, width, at
        cdef double* target
        if self.sparse is None:
            # A few zeros above the diagonal keep junk out of the kernels' tiles.
            at = max(j - 16, 0)
            memset(self.dense + at + <off>j * size, 0, (j - at) * sizeof(double))
            memcpy(self.dense + j + <off>j * size, values + column, (size - j) * sizeof(double))
            return
        target = self.sparse.values + self.sparse.diagonal[j] - column
        for edge in range(self.coupling.start[unit], self.coupling.start[unit + 1]):
            other, at = self.coupling.neighbours[edge], self.plan.mirror_at[edge] + column
            first = self.tail_start[other]
            width = self.tail_start[other + 1] - first
            for i in range(column if other == unit else 0, width):
                # The entry and its mirror.
                target[i] = self.sparse.values[self.sparse.start[first + i] + at] = values[i]
            target += width
            values += width

    cdef void reduce_unit(self, idx unit, Panel* panel, double* work, int thread) noexcept nogil:
        """The unit's columns of the tail, from the diagonal down."""
        cdef idx blocks = self.stage.partition.block_count, q, c, count, basic, survivor, width
        cdef off ld = panel.height + 1
        cdef double* y = work + 1
        if unit >= blocks:  # a free row meets only later free rows, whose Z is 1
            gather(self.stage.matrix, panel, self.stage.partition.free + unit - blocks, 1, y)
            self.store(unit, 0, y)
            return
        cdef Pivots* own = &self.stage.pivots[unit]
        cdef Pivots* other
        cdef double* pivoted = y + ld * min(<idx>CHUNK, own.size - own.rank)
        cdef idx first = own.rank
        gather(self.stage.matrix, panel, own.variables, own.rank, pivoted)
        while first < own.size:
            count = min(<idx>CHUNK, own.size - first)
            gather(self.stage.matrix, panel, own.variables + first, count, y)
            # Y = P Z = P[:, survivors] + P[:, pivoted] W
            multiply(panel.height, count, own.rank, pivoted, ld, own.panel + first, own.size, 1,
                     y, ld)
            basic, survivor = 0, panel.basics
            for q in range(panel.unit_count):
                if panel.units[q] >= blocks:
                    break
                other = &self.stage.pivots[panel.units[q]]
                width = other.size - other.rank
                # Z' Y = Y[survivors] + W' Y[pivoted], in the rows of each block
                multiply(width, count, other.rank, other.panel + other.rank, other.size,
                         y + basic, 1, ld, y + survivor, ld)
                basic += other.rank
                survivor += width
            for c in range(count):
                self.store(unit, first - own.rank + c, y + c * ld + panel.basics)
            first += count
            if first < own.size and (<Team>self.team).interrupted(thread):
                return

    cdef void reduce_run(self, idx task, int thread) noexcept nogil:
        cdef idx unit, first, last
        cdef Panel panel
        panel.place = self.places + <off>thread * self.stage.matrix.n
        if task < self.stage.task_count:
            first, last = self.stage.task_start[task], self.stage.task_start[task + 1]
        else:
            first = self.stage.partition.block_count + (task - self.stage.task_count) * FREE_RUN
            last = min(first + FREE_RUN, self.units)
        for unit in range(first, last):
            if self.tail_start[unit + 1] > self.tail_start[unit]:
                self.open_panel(unit, &panel)
                self.reduce_unit(unit, &panel, self.work + thread * self.work_size, thread)
                self.close_panel(&panel)

    cdef int form(self, double* dense, Team team) except -1 nogil:
        """Fill the sparse tail, or else the lower triangle of dense."""
        cdef idx free_tasks = (self.stage.partition.free_count + FREE_RUN - 1) // FREE_RUN
        if team.size > self.threads:
            self.work = self.pool.reals(team.size * self.work_size)
            self.places = self.pool.filled(<off>team.size * self.stage.matrix.n, -1)
            self.threads = team.size
        self.dense, self.team = dense, <void*>team
        team.run(reduce_task, <void*>self, self.stage.task_count + free_tasks)
        return team.check()


cdef Reduction new_reduction(Stage stage, BlockPlan plan):
    """plan is for the ranks that the stage's last search found."""
    cdef Reduction self = Reduction.__new__(Reduction)
    cdef idx blocks = stage.partition.block_count, unit, edge, other, columns
    cdef off height, remaining = stage.partition.member_count
    cdef bint dense = plan.tail is None
    self.pool, self.stage, self.plan, self.coupling = Pool.__new__(Pool), stage, plan, plan.coupling
    self.units, self.tail_start = plan.units, plan.tail_start
    if dense:
        self.every_unit = self.pool.indices(self.units)
    else:
        self.sparse = new_matrix(plan.tail)
    for unit in range(self.units):
        columns, height = 1, remaining if dense else 0
        if unit < blocks:
            columns = min(stage.pivots[unit].size, stage.pivots[unit].rank + CHUNK)
        if dense:
            self.every_unit[unit] = unit
            remaining -= stage.pivots[unit].size if unit < blocks else 1
        else:
            for edge in range(plan.coupling.start[unit], plan.coupling.start[unit + 1]):
                other = plan.coupling.neighbours[edge]
                height += stage.pivots[other].size if other < blocks else 1
        # A cache line keeps two threads apart.
        self.work_size = max(self.work_size, (height + 1) * columns + 8)
    return self
