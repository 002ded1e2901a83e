"""Entries of Z = inverse(L D L') on the pattern of L, from the root of the tree down.

Each front gets Z on its rows below the pivots from its parent, completes it, and passes parts of
it on to its children. Simplicial columns follow last, one by one.
"""

cimport cython
from libc.math cimport NAN
from libc.string cimport memset

from blockldl._factors.front cimport Front
from blockldl._factors.inverse_front cimport invert_front, scratch_size
from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.storage cimport first_at_least
from blockldl._runtime.memory cimport Pool, allocate, deallocate
from blockldl._runtime.team cimport Job, Worker, poll_now_and_then
from blockldl._runtime.types cimport idx, off

# Inversion takes at least as long, for an entry of L (benchmark: queries).
cdef double FLOPS_PER_ENTRY = 100


@cython.final
@cython.no_gc
cdef class Inversion(Job):
    cdef Pool pool
    cdef Factors factors
    cdef Team team
    cdef Csc* wanted
    cdef double* entries
    cdef double* diagonal  # by column of L
    cdef idx* position
    cdef double** squares  # by front: its Z, from its parent's turn until its own is over
    cdef idx count
    # Each front lists its children, and the simplicial columns whose last rows lie in it.
    cdef idx* first_below
    cdef idx* next_below  # by node
    cdef double* simplicial  # Z, shaped like the simplicial columns of L
    cdef idx* places  # n a thread: a row's place in the front in hand, or -1
    cdef idx* maps  # tallest a thread
    cdef double* sums  # likewise
    cdef const double* ones  # as many
    cdef Worker worker  # the caller's thread

    def __dealloc__(self):
        cdef idx f
        for f in range(self.count):
            deallocate(self.squares[f])

    cdef int pass_down(self, idx child, Front* front, const double* z,
                       int thread) except -1 nogil:
        """A child's rows below its pivots all lie in this front, so Z on them is part of z."""
        cdef Front* own = &self.factors.fronts[child]
        cdef const idx* place = self.places + <off>thread * self.factors.n
        cdef idx* map = self.maps + <off>thread * self.factors.tallest
        cdef const double* source
        cdef double* target
        cdef off i, j
        self.squares[child] = <double*>allocate(<off>own.height * own.height, sizeof(double))
        for i in range(own.width, own.height):
            map[i] = place[own.rows[i]]
        for j in range(own.width, own.height):
            source, target = z + <off>map[j] * front.height, self.squares[child] + j * own.height
            for i in range(own.width, own.height):
                target[i] = source[map[i]]
        return 0

    cdef void start_simplicial(self, idx j, Front* front, const double* z,
                               int thread) noexcept nogil:
        """The share of the column's rows that lie in this front: -Z l."""
        cdef const idx* place = self.places + <off>thread * self.factors.n
        cdef const idx* rows = self.factors.simplicial_rows
        cdef const double* l = self.factors.simplicial_values
        cdef double* total = self.sums + <off>thread * self.factors.tallest
        cdef off a, b, first = self.factors.simplicial_start[j]
        cdef off end = self.factors.simplicial_start[j + 1]
        cdef const double* column
        while rows[first] < self.factors.simplicial:
            first += 1
        # With a sixth of the rows, whole columns in vectors beat single entries.
        if 6 * (end - first) >= front.height >= 16:
            memset(total, 0, front.height * sizeof(double))
            for a in range(first, end):
                kernels.axpy(front.height, -l[a], z + <off>place[rows[a]] * front.height, total)
            for a in range(first, end):
                self.simplicial[a] = total[place[rows[a]]]
            return
        for a in range(first, end):
            column = z + <off>place[rows[a]] * front.height
            for b in range(first, end):
                self.simplicial[a] -= column[place[rows[b]]] * l[b]

    cdef int visit(self, idx f, Worker* worker) except -1 nogil:
        """Complete Z on front f, read the wanted entries from it, and pass it down."""
        cdef Front* front = &self.factors.fronts[f]
        cdef idx* place = self.places + <off>worker.thread * self.factors.n
        cdef idx c, t, column, at, node = self.first_below[f]
        if not self.squares[f]:  # a root
            self.squares[f] = <double*>allocate(<off>front.height * front.height, sizeof(double))
        cdef double* z = self.squares[f]
        if front.width:
            invert_front(front, self.factors.inverse_d, self.factors.inverse_e, z, self.ones,
                         worker)
        self.team.check()
        for t in range(front.height):
            place[front.rows[t]] = t
        for c in range(front.width):
            self.diagonal[front.rows[c]] = z[c + <off>c * front.height]
            column = self.factors.perm[front.rows[c]]
            for t in range(self.wanted.start[column], self.wanted.start[column + 1]):
                at = place[self.position[self.wanted.rows[t]]]
                self.entries[t] = z[at + <off>c * front.height] if at >= 0 else NAN
        while node >= 0:
            if node < self.factors.simplicial:
                self.start_simplicial(node, front, z, worker.thread)
            else:
                self.pass_down(node - self.factors.simplicial, front, z, worker.thread)
            node = self.next_below[node]
        for t in range(front.height):
            place[front.rows[t]] = -1
        deallocate(z)
        self.squares[f] = NULL
        return self.team.poll() if f & 63 == 0 else 0

    cdef int work(self, idx index, int thread) except -1:
        cdef Worker worker = self.worker
        cdef idx f
        worker.thread, worker.may_split = thread, False
        with nogil:
            for f in range(self.factors.subtrees[index].last,
                           self.factors.subtrees[index].first - 1, -1):
                self.visit(f, &worker)
        return 0

    cdef void finish_simplicial(self, idx j) noexcept nogil:
        """A simplicial row r of column j has a column of its own, which holds all of j's later
        rows."""
        cdef const off* start = self.factors.simplicial_start
        cdef const idx* rows = self.factors.simplicial_rows
        cdef const double* l = self.factors.simplicial_values
        cdef double* z = self.simplicial
        cdef off a, b, at, end = start[j + 1]
        cdef idx t, row, column = self.factors.perm[j]
        for a in range(start[j], end):
            if rows[a] >= self.factors.simplicial:
                break
            at = start[rows[a]]
            z[a] -= self.diagonal[rows[a]] * l[a]  # Z[:, j] = -Z L[:, j]
            for b in range(a + 1, end):
                at += first_at_least(rows + at, <idx>(start[rows[a] + 1] - at), rows[b])
                z[a] -= z[at] * l[b]
                z[b] -= z[at] * l[a]
        if self.factors.two_by_two and self.factors.e[j] != 0:  # its first row is its partner's
            z[start[j]] += self.factors.inverse_e[j]
        self.diagonal[j] = self.factors.inverse_d[j]  # Z[j, j] = 1 / d[j] - L[:, j]' Z[:, j]
        for a in range(start[j], end):
            self.diagonal[j] -= z[a] * l[a]
        for t in range(self.wanted.start[column], self.wanted.start[column + 1]):
            row = self.position[self.wanted.rows[t]]
            at = start[j] + first_at_least(rows + start[j], <idx>(end - start[j]), row)
            self.entries[t] = z[at] if at < end and rows[at] == row else NAN

    cdef int link_nodes(self) except -1 nogil:
        """List under each front its children, and the simplicial columns that update it."""
        cdef const idx* node_of = self.factors.nodes(self.pool)
        cdef idx node, above, simplicial = self.factors.simplicial
        cdef off at
        self.first_below = self.pool.filled(self.count, -1)
        self.next_below = self.pool.indices(simplicial + self.count)
        for node in range(simplicial + self.count):
            above = -1
            if node >= simplicial and self.factors.parent != NULL:
                above = self.factors.parent[node - simplicial]
            elif node < simplicial:
                at = self.factors.simplicial_start[node]
                while at < self.factors.simplicial_start[node + 1] and above < 0:
                    above = node_of[self.factors.simplicial_rows[at]] - simplicial
                    at += 1
            if above >= 0:
                self.next_below[node], self.first_below[above] = self.first_below[above], node
        return 0

    cdef int unscale(self, double* diagonal) except -1 nogil:
        """Go back to K's rows and units. Of two mirror entries, the earlier column's is right."""
        cdef const double* scale = self.factors.scale
        cdef idx* cursor = self.pool.filled(self.factors.n, 0)
        cdef idx i, j, t, mirror
        cdef double value
        for j in range(self.factors.n):
            diagonal[j] = self.diagonal[self.position[j]] * (scale[j] if scale else 1)
            diagonal[j] *= scale[j] if scale else 1
            for t in range(self.wanted.start[j] + cursor[j], self.wanted.start[j + 1]):
                i = self.wanted.rows[t]
                mirror = self.wanted.start[i] + cursor[i]
                cursor[i] += 1
                value = self.entries[t if self.position[j] < self.position[i] else mirror]
                if scale:
                    value = value * scale[i] * scale[j]  # inverse(K) = S Z S
                self.entries[t] = self.entries[mirror] = diagonal[j] if i == j else value
        return 0


cdef int select_inverse(Factors factors, Csc* wanted, double* entries, double* diagonal,
                        Team team) except -1:
    """wanted is sorted and symmetric. Its entries outside L's pattern become NaN."""
    cdef Inversion job = Inversion.__new__(Inversion)
    cdef Pool pool = Pool.__new__(Pool)
    cdef idx f, j
    team.engage(FLOPS_PER_ENTRY * factors.nnz)
    job.pool, job.factors, job.team, job.wanted, job.entries = pool, factors, team, wanted, entries
    job.squares = <double**>pool.cleared(factors.front_count, sizeof(double*))
    job.count = factors.front_count
    with nogil:
        job.diagonal, job.position = pool.reals(factors.n), factors.positions(pool)
        job.simplicial = <double*>pool.cleared(factors.simplicial_start[factors.simplicial]
                                               if factors.simplicial else 0,
                                               sizeof(double))
        job.places = pool.filled(<off>team.size * factors.n, -1)
        job.maps = pool.indices(<off>team.size * factors.tallest)
        job.sums = pool.reals(<off>team.size * factors.tallest)
        job.worker = Worker(<void*>team, 0, True, pool.reals(team.size * scratch_size()),
                            scratch_size())
        job.ones = pool.ones(factors.tallest)
        job.link_nodes()
        for f in range(factors.front_count - 1, -1, -1):
            if not factors.subtree_count or factors.subtree_of[f] < 0:
                job.visit(f, &job.worker)
    team.run_job(job, factors.subtree_count)
    with nogil:
        for j in range(factors.simplicial - 1, -1, -1):
            job.finish_simplicial(j)
            poll_now_and_then(team, j)
        job.unscale(diagonal)
    return 0


cdef void sum_recurrence_terms(Factors factors, const double* size, double* terms,
                               double* work) noexcept nogil:
    """terms[j] = size[j] + sum(L[:, j]**2 size), by L's rows. work has room for a front's rows.

    If size bounds Z's rows, that is the size of the terms that Z[j, j] is summed from.
    """
    cdef const double* l = factors.simplicial_values
    cdef Front* front
    cdef double total
    cdef off f, j, t
    for j in range(factors.simplicial):
        total = size[j]
        for t in range(factors.simplicial_start[j], factors.simplicial_start[j + 1]):
            total += l[t] * l[t] * size[factors.simplicial_rows[t]]
        terms[j] = total
    for f in range(factors.front_count):
        front = &factors.fronts[f]
        for t in range(front.height):
            work[t] = size[front.rows[t]]
        for j in range(front.width):
            total, l = work[j], front.values + j * front.height
            for t in range(j + 1, front.height):
                total += l[t] * l[t] * work[t]
            terms[front.rows[j]] = total
