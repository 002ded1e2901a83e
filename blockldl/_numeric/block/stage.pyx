"""Search all blocks. Eliminating one changes nothing that another's search reads."""

cimport cython
from libc.math cimport INFINITY, fabs

from blockldl._analysis.blocks.detect cimport Block
from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.storage cimport column_length, column_rows
from blockldl._numeric.block.pivots cimport form_null_space
from blockldl._numeric.block.search cimport Search, search_block, search_workspace

cdef enum:
    LONG_COLUMN = 32  # entries from which a column repays a call of the kernel (benchmark: paper)
    # Of K in a task: some microseconds, far more than taking it costs (benchmark: blocks).
    TASK_ENTRIES = 6000


cdef void search_task(void* context, idx task, int thread) noexcept nogil:
    (<Stage>context).search_run((<Stage>context).task_count - 1 - task, thread)


cdef inline double largest_among_variables(Matrix K, Partition p, idx j) noexcept nogil:
    """The largest entry of column j in the rows of the blocks' variables."""
    cdef const idx* rows = column_rows(K, j)
    cdef const double* values = K.values + K.start[j]
    cdef idx t, length = column_length(K, j), variables = <idx>(p.free - p.members)
    cdef double largest = 0
    if p.constraints_last and length > LONG_COLUMN:
        while length and rows[length - 1] >= variables:
            length -= 1
        return kernels.largest(length, values)
    for t in range(length):
        # As unsigned, a constraint's unit of -1 is above every block's too.
        largest = max(largest, fabs(values[t]) * (<unsigned>p.unit[rows[t]] < p.block_count))
    return largest


@cython.final
@cython.no_gc
cdef class Stage:
    cdef void search_run(self, idx task, int thread) noexcept nogil:
        cdef Search job = Search(self.guard, self.work + thread * self.work_size, INFINITY, thread)
        cdef Findings findings = Findings(0, 1, False)
        cdef Pivots* pivots
        cdef idx b, j
        for b in range(self.task_start[task], self.task_start[task + 1]):
            pivots = &self.pivots[b]
            if not search_block(self.matrix, self.partition, b, pivots, &job, <Team>self.team):
                findings.stale = True
                break
            findings.growth = max(findings.growth, form_null_space(pivots))
            for j in range(pivots.size):
                self.weight[pivots.variables[j]] = largest_among_variables(
                    self.matrix, self.partition, pivots.variables[j])
        findings.margin = job.margin
        self.task_findings[task] = findings

    cdef int search(self, double guard, Findings* total, Team team) except -1 nogil:
        cdef idx b, t
        total[0] = Findings(INFINITY, 1, False)
        if team.size > self.threads:
            self.work, self.threads = self.pool.reals(team.size * self.work_size), team.size
        self.guard, self.team = guard, <void*>team
        team.run(search_task, <void*>self, self.task_count)
        team.check()
        for t in range(self.task_count):
            total.margin = min(total.margin, self.task_findings[t].margin)
            total.growth = max(total.growth, self.task_findings[t].growth)
            total.stale |= self.task_findings[t].stale
        if total.stale:
            return 0
        self.rank = self.tail_size = 0
        # The survivors of each block in turn form the tail.
        for b in range(self.partition.block_count):
            for t in range(self.pivots[b].rank):
                self.basics[self.rank + t] = self.pivots[b].variables[t]
            self.pivots[b].tail_start = self.tail_size
            self.rank += self.pivots[b].rank
            self.tail_size += self.pivots[b].size - self.pivots[b].rank
        self.free_start = self.tail_size
        self.tail_size += self.partition.free_count
        return 0

    cdef void weigh_tail(self, double* mass) noexcept nogil:
        """Forming Z'KZ errs by about eps sqrt(mass[i] mass[j]), where mass = (Z**2)' weight."""
        cdef double* weight = self.weight
        cdef const double* row
        cdef const idx* rows
        cdef double* own
        cdef double value, total
        cdef Pivots* pivots
        cdef idx b, i, j, t
        for b in range(self.partition.free_count):
            j, total = self.partition.free[b], 0
            rows = column_rows(self.matrix, j)
            for t in range(column_length(self.matrix, j)):
                i, value = rows[t], self.matrix.values[self.matrix.start[j] + t]
                if 0 <= self.partition.unit[i] < self.partition.block_count and value != 0:
                    weight[i] = weight[i] or fabs(value)
                    # So that value**2 <= weight[i] weight[j].
                    total = max(total, value / weight[i] * value)
            mass[self.free_start + b] = weight[j] = total
        for b in range(self.partition.block_count):
            pivots = &self.pivots[b]
            own = mass + pivots.tail_start - pivots.rank
            for j in range(pivots.rank, pivots.size):
                own[j] = weight[pivots.variables[j]]  # the I of Z = [W; I]
            for t in range(pivots.rank):
                row, value = pivots.panel + <off>t * pivots.size, weight[pivots.variables[t]]
                for j in range(pivots.rank, pivots.size):
                    own[j] += row[j] * row[j] * value  # its W


cdef Stage new_stage(Matrix K, Partition partition):
    cdef Stage stage = Stage.__new__(Stage)
    cdef Pool pool = Pool.__new__(Pool)
    cdef idx b, count = partition.block_count
    cdef off entries = 0, pending = 0
    cdef Block* block
    stage.pool, stage.matrix, stage.partition = pool, K, partition
    stage.task_start, stage.row_count = pool.indices(count + 1), K.n - partition.member_count
    stage.task_start[0] = 0
    for b in range(count):
        block = &partition.blocks[b]
        entries += <off>block.size * block.row_count
        # A cache line keeps two threads apart.
        stage.work_size = max(stage.work_size, search_workspace(block) + 8)
        pending += <off>block.size * (block.row_count + column_length(K, block.variables[0]))
        if pending >= TASK_ENTRIES or b == count - 1:
            stage.task_count += 1
            stage.task_start[stage.task_count], pending = b + 1, 0
    cdef double* panel = pool.reals(entries)
    cdef idx* labels = pool.indices(K.n)
    stage.pivots = <Pivots*>pool.take(count, sizeof(Pivots))
    for b in range(count):
        block = &partition.blocks[b]
        stage.pivots[b] = Pivots(panel, labels, labels + block.size, block.size, block.row_count,
                                 -1, 0)
        panel += <off>block.size * block.row_count
        labels += block.size + block.row_count
    stage.task_findings = <Findings*>pool.take(stage.task_count, sizeof(Findings))
    stage.basics, stage.weight = pool.indices(stage.row_count), pool.reals(K.n)
    return stage
