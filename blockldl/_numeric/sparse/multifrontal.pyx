"""The numeric factorization: simplicial columns, then fronts from the leaves up.

With pivoting, a column that finds no pivot in its front is *delayed* to the parent.
"""

cimport cython
from libc.string cimport memchr, memcpy, memset

from blockldl._analysis.symbolic.plan cimport Layout
from blockldl._analysis.symbolic.schedule cimport plan_subtrees
from blockldl._factors.front cimport Front
from blockldl._factors.storage cimport new_factors
from blockldl._kernels.guard cimport guard_from
from blockldl._kernels.trapezoid cimport trapezoid_size
from blockldl._numeric.dense.fixed cimport factor_fixed, factor_with_pairs
from blockldl._numeric.dense.threshold cimport factor_threshold
from blockldl._numeric.dense.update cimport scratch_size, subtract_outer
from blockldl._numeric.factorization cimport BREAKDOWN, DELAYS, KEPT_WORKSPACE, SOUND
from blockldl._numeric.sparse.assemble cimport (
    Assembly, assemble_children, assemble_elements, assemble_entries,
)
from blockldl._numeric.sparse.simplicial cimport factor_simplicial
from blockldl._runtime.memory cimport (
    give_back, lack_of_memory, pop_to, push, release, require_room_for_factors, rewind,
)
from blockldl._runtime.ranges cimport run_in_ranges
from blockldl._runtime.team cimport between_passes, must_release_gil
from blockldl._runtime.types cimport MAX_INDEX

# Stacks are kept for the next run, which spares their page faults, only while they are this small.
cdef double KEPT_SHARE = 0.05  # of L, beyond KEPT_WORKSPACE (benchmark: memory)
# Doubles; a larger contribution then goes back once it is used (benchmark: memory).
cdef off LARGEST_STACKED = 1 << 17


cdef double planned_bytes(Multifrontal numeric) noexcept:
    """Of L, if no pivot is delayed."""
    cdef Schedule* schedule = &numeric.schedule
    cdef SparsePlan plan = numeric.plan
    cdef double entries = schedule.top_entries + plan.simplicial_start[plan.simplicial]
    cdef idx t
    for t in range(schedule.count):
        entries += schedule.subtrees[t].entries
    return entries * sizeof(double)


cdef void subtree_task(void* context, idx subtree, int thread) noexcept nogil:
    (<Multifrontal>context).factor_range(subtree, thread)


cdef void upper_task(void* context, idx index, int thread) noexcept nogil:
    subtree_task(context, (<Multifrontal>context).schedule.lower_count + index, thread)


@cython.final
@cython.no_gc
cdef class Multifrontal:
    def __dealloc__(self):
        cdef idx t
        if self.regions:
            for t in range(self.schedule.count + 1):
                release(&self.regions[t].factors)
        if self.contributions:
            for t in range(self.plan.front_count):
                release(&self.contributions[t].store)
        if self.workspaces:
            for t in range(self.threads):
                release(&self.workspaces[t].stacks[0])
                release(&self.workspaces[t].stacks[1])

    cdef off bytes(self) noexcept:
        cdef off total = self.pool.bytes + self.scratch_pool.bytes + self.factors.pool.bytes
        cdef idx t
        for t in range(self.schedule.count + 1):
            total += self.regions[t].factors.bytes
        for t in range(self.plan.front_count):
            total += self.contributions[t].store.bytes
        for t in range(self.threads):
            total += self.workspaces[t].stacks[0].bytes + self.workspaces[t].stacks[1].bytes
        return total

    cdef bint allocate_front(self, idx f, idx delayed_in, Region* region,
                             Store* stack) noexcept nogil:
        """With room for the columns that its children have delayed, which come first."""
        cdef Layout* layout = &self.plan.fronts[f]
        cdef Front* front = &self.factors.fronts[f]
        cdef Contribution* own = &self.contributions[f]
        cdef off size = layout.height - layout.width
        cdef idx child = layout.first_child, count = 0
        front.width, front.height = layout.width + delayed_in, layout.height + delayed_in
        if self.pivots:
            front.rows = <idx*>push(&region.factors, front.height * sizeof(idx))
            front.d = <double*>push(&region.factors, 2 * <off>front.width * sizeof(double))
            if not front.rows or not front.d:
                return False
            front.e = front.d + front.width
            while count < delayed_in:  # a child's delayed rows follow its pivots
                memcpy(front.rows + count,
                       self.factors.fronts[child].rows + self.factors.fronts[child].width,
                       self.contributions[child].delayed * sizeof(idx))
                count += self.contributions[child].delayed
                child = self.plan.fronts[child].sibling
            memcpy(front.rows + delayed_in, layout.rows, layout.height * sizeof(idx))
        else:
            front.rows, front.d = layout.rows, self.factors.d + layout.first
            if self.plan.paired and memchr(self.plan.paired + layout.first, True, layout.width):
                front.e = self.factors.e + layout.first
        front.values = <double*>push(&region.factors,
                                     <off>front.width * front.height * sizeof(double))
        own.block = <double*>push(stack, trapezoid_size(size) * sizeof(double))
        return front.values and own.block

    cdef idx choose_pivots(self, idx f, Worker* worker) noexcept nogil:
        """Factor the fully summed columns. Return how many went, or -1 to stop."""
        cdef Front* front = &self.factors.fronts[f]
        cdef idx pivots = front.width
        if self.pivots:
            pivots = factor_threshold(front, self.test, worker)
            if self.plan.fronts[f].parent < 0 and pivots < front.width:
                pivots = -1  # only overflow leaves a root without a pivot
        elif front.e:
            if not factor_with_pairs(front, self.plan.paired + self.plan.fronts[f].first, 0,
                                     front.width, worker):
                pivots = -1
        elif not factor_fixed(front, worker, False,
                              guard_from(self.guard, self.plan.fronts[f].first)):
            pivots = -1
        if pivots < 0:
            self.evidence = BREAKDOWN
        return pivots

    cdef bint factor_front(self, idx f, Region* region, Worker* worker) noexcept nogil:
        """Assemble front f, factor its fully summed columns, and leave its contribution block.
        False to stop: out of memory, unless there is other evidence."""
        cdef Layout* layout = &self.plan.fronts[f]
        cdef Front* front = &self.factors.fronts[f]
        cdef Contribution* own = &self.contributions[f]
        cdef Workspace* workspace = &self.workspaces[worker.thread]
        cdef const idx* subtree_of = self.schedule.subtree_of
        cdef Store* stack = &workspace.stacks[<int>self.schedule.side[f]]
        cdef Assembly job = Assembly(self.plan.fronts, self.factors.fronts, self.contributions,
                                     f, 0, workspace.local, 1)
        cdef idx j, pivots, size = layout.height - layout.width, child = layout.first_child
        cdef double* lowest_child = NULL
        cdef double height
        cdef bint is_subtree_root = (subtree_of[f] >= 0
                                     and f == self.schedule.subtrees[subtree_of[f]].last)
        if is_subtree_root or trapezoid_size(size) > self.largest_stacked:  # not on a stack
            stack = &own.store
            # With its map, and one for its elements: a second chunk would be far too large.
            stack.expected = (trapezoid_size(size) + layout.height + 2) * sizeof(double)
            rewind(stack)
        while child >= 0:
            job.delayed_in += self.contributions[child].delayed
            if not lowest_child and not self.contributions[child].store.first:
                lowest_child = self.contributions[child].block
            child = self.plan.fronts[child].sibling
        if job.delayed_in:
            height = layout.height + job.delayed_in
            # A rank-1 update for each delayed column.
            region.extra_flops += job.delayed_in * height * height
            if region.extra_flops > self.delay_budget:
                self.evidence = DELAYS
                return False

        if not self.allocate_front(f, job.delayed_in, region, stack):
            return False
        assemble_children(&job, self.plan.simplicial, worker)
        if lowest_child:
            # The children are used up.
            pop_to(&workspace.stacks[1 - self.schedule.side[f]], lowest_child)
        child = layout.first_child
        while child >= 0 and self.releases_workspace:
            give_back(&self.contributions[child].store)
            child = self.plan.fronts[child].sibling
        assemble_entries(&job, self.plan, self.values, self.column_scale)
        for j in range(layout.width if self.shift else 0):
            front.values[j * (front.height + <off>1)] += self.shift[
                self.plan.order[layout.first + j]]
        if layout.element_count and not assemble_elements(&job, self.plan, self.factors,
                                                          stack, worker):
            return False
        pivots = self.choose_pivots(f, worker)
        if pivots < 0:
            return False
        # The Schur complement: the contribution block loses L21 D L21'.
        subtract_outer(front, 0, pivots, front.width, size, own.block, 0, worker)

        own.size, own.delayed = front.height - pivots, front.width - pivots
        own.map = <idx*>push(stack, own.size * sizeof(idx))
        if own.delayed:
            own.delayed_columns = <double*>push(stack, <off>own.size * own.delayed * sizeof(double))
            if not own.delayed_columns:
                return False
            for j in range(own.delayed):  # the columns that found no pivot go with it
                memcpy(own.delayed_columns + j * (own.size + <off>1),
                       front.values + (pivots + j) * (front.height + <off>1),
                       (own.size - j) * sizeof(double))
            pop_to(&region.factors, front.values + <off>pivots * front.height)
            region.delayed += own.delayed
            front.width = pivots
        if layout.parent < 0:
            pop_to(stack, own.block)
        return own.map != NULL

    cdef void factor_range(self, idx subtree, int thread) noexcept nogil:
        """Factor one subtree, or with subtree -1 the top."""
        cdef Worker worker = Worker(self.team, thread, subtree < 0, self.scratch, self.scratch_size)
        cdef Region* region = &self.regions[subtree if subtree >= 0 else self.schedule.count]
        cdef idx f, first = 0, last = self.plan.front_count - 1
        if subtree >= 0:
            first = self.schedule.subtrees[subtree].first
            last = self.schedule.subtrees[subtree].last
        rewind(&region.factors)
        rewind(&self.workspaces[thread].stacks[0])
        rewind(&self.workspaces[thread].stacks[1])
        region.extra_flops = region.delayed = 0
        # The budget is for all delays, so that the verdict does not depend on the threads.
        for f in range(self.schedule.count if subtree < 0 else 0):
            region.extra_flops += self.regions[f].extra_flops
        if region.extra_flops > self.delay_budget and self.evidence == SOUND:
            self.evidence = DELAYS
        for f in range(first, last + 1):
            if self.evidence != SOUND or self.out_of_memory or (<Team>self.team).stopped:
                return
            if self.schedule.subtree_of[f] != subtree:
                continue
            if not self.factor_front(f, region, &worker):
                self.out_of_memory |= self.evidence == SOUND
                return
            # Reading the clock would show beside one small front.
            if f & 255 == 255 or self.factors.fronts[f].height > 100:
                (<Team>self.team).interrupted(thread)

    cdef int factor_fronts(self, Team team) except -1 nogil:
        if self.scratch_size and not self.scratch:
            self.scratch = self.scratch_pool.reals(self.threads * self.scratch_size)
        team.run(subtree_task, <void*>self, self.schedule.lower_count)
        team.run(upper_task, <void*>self, self.schedule.count - self.schedule.lower_count)
        self.release_stacks()
        self.factor_range(-1, 0)
        self.release_stacks()
        if self.releases_workspace:
            self.scratch_pool.clear()
            self.scratch = NULL
        return 0

    cdef void release_stacks(self) noexcept nogil:
        cdef int t
        if self.releases_workspace:
            for t in range(self.threads):
                give_back(&self.workspaces[t].stacks[0])
                give_back(&self.workspaces[t].stacks[1])

    cdef void number_pivots(self, Team team) noexcept nogil:
        """Rename the rows, which still go by the analysis's columns, in the order eliminated."""
        cdef idx f, t, column = 0
        cdef Front* front
        for f in range(self.plan.front_count):
            front = &self.factors.fronts[f]
            for t in range(front.width):
                self.renumbered[front.rows[t]] = column + t
                self.factors.perm[column + t] = self.plan.order[front.rows[t]]
                self.factors.d[column + t], self.factors.e[column + t] = front.d[t], front.e[t]
            front.d, front.e = self.factors.d + column, self.factors.e + column
            column += front.width
        run_in_ranges(rename_rows, <void*>self, self.plan.front_count, team)

    cdef int eliminate(self, const double* values, const double* shift, double* scale,
                       Team team) except -1 nogil:
        """As factor(). It leaves its evidence, or out_of_memory."""
        cdef idx t
        self.shift = shift
        self.values, self.team, self.factors.scale = values, <void*>team, scale
        self.evidence, self.out_of_memory = SOUND, False
        between_passes(team)
        if self.pivots:
            for t in range(self.plan.n):
                self.column_scale[t] = scale[self.plan.order[t]]
        if not factor_simplicial(self.plan, self.values, self.shift, self.guard, self.factors,
                                 team):
            self.evidence = BREAKDOWN
        if self.plan.front_count and self.evidence == SOUND:
            self.factor_fronts(team)
        if self.pivots and self.evidence == SOUND and not (self.out_of_memory or team.stopped):
            between_passes(team)
            self.number_pivots(team)
        return 0

    cdef Evidence factor(self, const double* values, const double* shift, double* scale,
                         Team team) except *:
        """Pivoting needs a scale, and only fixed pivots take a shift of the diagonal. The team has
        self.threads. The pivots are not yet inverted."""
        cdef idx t
        if must_release_gil(team, self.plan.n):
            with nogil:
                self.eliminate(values, shift, scale, team)
        else:
            self.eliminate(values, shift, scale, team)
        between_passes(team)
        team.check()
        if self.out_of_memory:
            raise lack_of_memory(max(planned_bytes(self), self.bytes()))
        self.delayed = 0
        for t in range(self.schedule.count + 1):
            self.delayed += self.regions[t].delayed
        return self.evidence


cdef void rename_rows(void* numeric, off first, off last, idx part) noexcept nogil:
    cdef const idx* renumbered = (<Multifrontal>numeric).renumbered
    cdef Front* fronts = (<Multifrontal>numeric).factors.fronts
    cdef off f, t
    for f in range(first, last):
        for t in range(fronts[f].height):
            fronts[f].rows[t] = renumbered[fronts[f].rows[t]]


cdef Multifrontal new_multifrontal(SparsePlan plan, bint pivots, int threads):
    cdef Multifrontal self = Multifrontal.__new__(Multifrontal)
    cdef Factors factors = new_factors(plan.n, plan.front_count, pivots or plan.paired != NULL)
    cdef Pool pool = Pool.__new__(Pool)
    cdef Schedule* schedule = &self.schedule
    cdef idx t, side
    self.pool, self.plan, self.factors, self.pivots = pool, plan, factors, pivots
    factors.d, factors.perm = pool.reals(plan.n), plan.order
    factors.simplicial, factors.simplicial_start = plan.simplicial, plan.simplicial_start
    factors.simplicial_rows = plan.simplicial_rows
    factors.group_count, factors.group_start = plan.group_count, plan.group_start
    factors.parent = pool.indices(plan.front_count)
    for t in range(plan.front_count):
        factors.parent[t] = plan.fronts[t].parent
    if pivots:
        factors.perm, self.renumbered = pool.indices(plan.n), pool.indices(plan.n)
        self.column_scale = pool.reals(plan.n)
    elif plan.paired:
        memset(factors.e, 0, plan.n * sizeof(double))

    self.threads = threads
    plan_subtrees(plan, self.threads, schedule, pool)
    require_room_for_factors(planned_bytes(self))
    factors.simplicial_values = pool.reals(plan.simplicial_start[plan.simplicial])
    factors.subtree_count, factors.subtrees = schedule.lower_count, schedule.subtrees
    factors.subtree_of, factors.threads = schedule.lower_of, self.threads
    self.regions = <Region*>pool.cleared(schedule.count + 1, sizeof(Region))
    for t in range(schedule.count):
        self.regions[t].factors.expected = schedule.subtrees[t].entries * sizeof(double)
    self.regions[schedule.count].factors.expected = schedule.top_entries * sizeof(double)
    self.workspaces = <Workspace*>pool.cleared(self.threads, sizeof(Workspace))
    for t in range(self.threads):
        self.workspaces[t].local = pool.indices(plan.n - plan.simplicial)
    self.contributions = <Contribution*>pool.cleared(plan.front_count, sizeof(Contribution))
    self.scratch_size = scratch_size(schedule.tallest)
    self.scratch_pool = Pool.__new__(Pool)
    self.releases_workspace = (threads * (schedule.stack_bytes[0] + schedule.stack_bytes[1])
                               > KEPT_WORKSPACE + KEPT_SHARE * plan.entries * sizeof(double))
    self.largest_stacked = LARGEST_STACKED if self.releases_workspace else MAX_INDEX
    for t in range(self.threads):
        for side in range(2):
            self.workspaces[t].stacks[side].expected = min(
                schedule.stack_bytes[side], self.largest_stacked * <off>sizeof(double))
    return self
