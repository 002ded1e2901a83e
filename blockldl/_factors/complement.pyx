"""B' inverse(K) B = Y' inverse(D) Y for a sparse B, with Y = inverse(L) B.

Y' inverse(D) is what B's rows would be in L, had they been carried through the factorization. A
column of B reaches only the nodes on its paths to the root. So each node works on the columns that
reach it, and hands the rest of its rows on to the node that holds the first of them.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from blockldl._factors.front cimport Front
from blockldl._factors.solve_front cimport forward_many
from blockldl._kernels.dispatch cimport kernels
from blockldl._runtime.memory cimport Pool, allocate, deallocate
from blockldl._runtime.team cimport begin_phase, count_work
from blockldl._runtime.types cimport idx, off

# For an entry of a node's product, and for a multiplication in it (benchmark: queries).
cdef double SCATTER_SECONDS = 6e-10, PRODUCT_SECONDS = 8e-11


# Rows of a right-hand side on their way up. One allocation holds it, its values and its columns.
cdef struct Contribution:
    Contribution* next
    double* values  # row by row
    idx* columns
    const idx* rows
    idx column_count
    idx row_count


cdef inline idx lowest_of(const idx* rows, idx count) noexcept nogil:
    """Its node is the one that these rows are handed to."""
    cdef idx t, lowest = rows[0]
    for t in range(count):
        lowest = min(lowest, rows[t])
    return lowest


@cython.final
@cython.no_gc
cdef class Sweep:
    cdef Pool pool
    cdef Factors factors
    cdef Csc* border  # B's rows
    cdef off order  # of the product
    cdef Complement* result
    cdef const idx* node_of
    cdef Contribution** waiting  # by node
    cdef idx node_count
    cdef idx* place  # a row's, in the node in hand
    cdef idx* slot  # a column's, or -1
    cdef idx* active  # the columns in hand
    cdef idx count
    cdef Pool buffers
    cdef double* buffer
    cdef off room

    def __dealloc__(self):
        cdef idx node
        for node in range(self.node_count):
            self.drop_contributions(node)

    cdef void drop_contributions(self, idx node) noexcept nogil:
        cdef Contribution* given
        while self.waiting[node]:
            given = self.waiting[node]
            self.waiting[node] = given.next
            deallocate(given)

    cdef inline void activate(self, const idx* columns, idx count) noexcept nogil:
        """Give each of these columns a slot in the node in hand, unless it has one."""
        cdef idx t
        for t in range(count):
            if self.slot[columns[t]] < 0:
                self.slot[columns[t]], self.active[self.count] = self.count, columns[t]
                self.count += 1

    cdef int gather(self, idx node, const idx* rows, idx first, idx width,
                    idx below) except -1 nogil:
        """The pivots are first:first + width, and rows lists the others. Leave height x count
        values in the buffer, with room behind them for the products."""
        cdef const idx* start = self.border.start
        cdef Contribution* given = self.waiting[node]
        cdef idx j, t, row, height = width + below
        cdef double* target
        self.count = 0
        for j in range(first, first + width):
            row = self.factors.perm[j]
            self.activate(self.border.rows + start[row], start[row + 1] - start[row])
        while given:
            self.activate(given.columns, given.column_count)
            given = given.next
        cdef off k = self.count
        if not k:
            return 0
        if (height + width + k) * k > self.room:
            self.buffers.clear()
            self.room = 2 * (height + width + k) * k
            self.buffer = self.buffers.reals(self.room)
        memset(self.buffer, 0, height * k * sizeof(double))
        for j in range(width):  # B's own entries in the pivots' rows
            row, self.place[first + j] = self.factors.perm[first + j], j
            for t in range(start[row], start[row + 1]):
                self.buffer[j * k + self.slot[self.border.rows[t]]] += self.border.values[t] * (
                    self.factors.scale[row] if self.factors.scale else 1)
        for j in range(below):
            self.place[rows[j]] = width + j
        given = self.waiting[node]
        while given:
            for t in range(given.column_count):
                given.columns[t] = self.slot[given.columns[t]]
            for j in range(given.row_count):
                target = self.buffer + self.place[given.rows[j]] * k
                for t in range(given.column_count):
                    target[given.columns[t]] += given.values[<off>j * given.column_count + t]
            given = given.next
        self.drop_contributions(node)
        return 0

    cdef void add_product(self, idx first, idx width, double* scaled) noexcept nogil:
        """product += Y' inverse(D) Y, for the pivots' rows Y in the buffer."""
        cdef const double* y = self.buffer
        cdef const double* d = self.factors.inverse_d + first
        cdef const double* e = self.factors.inverse_e + first if self.factors.two_by_two else NULL
        cdef off a, b, j, k = self.count
        cdef double* product = scaled + width * k
        cdef double* target
        cdef double largest
        cdef idx row
        for j in range(width):
            for a in range(k):
                scaled[j * k + a] = y[j * k + a] * d[j]  # scaled = inverse(D) Y
            if e and e[j] != 0:
                kernels.axpy(k, e[j], y + (j + 1) * k, scaled + j * k)
            elif e != NULL and j > 0 and e[j - 1] != 0:
                kernels.axpy(k, e[j - 1], y + (j - 1) * k, scaled + j * k)
            largest, row = 0, self.factors.perm[first + j]
            for a in range(k):
                self.result.mass[self.active[a]] += fabs(scaled[j * k + a] * y[j * k + a])
                largest = max(largest,
                              fabs(scaled[j * k + a]) * self.result.weights[self.active[a]])
            self.result.multipliers[row] = largest * (self.factors.scale[row]
                                                      if self.factors.scale else 1)
        memset(product, 0, k * k * sizeof(double))
        kernels.multiply(k, k, width, 1, scaled, k, y, k, 1, product, k)
        for b in range(k):
            target = self.result.product + self.active[b] * self.order
            for a in range(k):
                target[self.active[a]] += product[a + b * k]

    cdef int send(self, const idx* rows, idx below, const double* values) except -1 nogil:
        """Hand the rows below the pivots to the node of the first of them."""
        cdef off size = <off>below * self.count * sizeof(double)
        cdef Contribution* given = <Contribution*>allocate(
            sizeof(Contribution) + size + self.count * sizeof(idx), 1)
        cdef idx lowest = lowest_of(rows, below)
        given[0] = Contribution(self.waiting[self.node_of[lowest]], <double*>(given + 1),
                                <idx*>(<char*>(given + 1) + size), rows, self.count, below)
        self.waiting[self.node_of[lowest]] = given
        memcpy(given.values, values, size)
        memcpy(given.columns, self.active, self.count * sizeof(idx))
        return 0

    cdef int visit(self, idx node) except -1 nogil:
        """A simplicial pivot or a front: forward substitution on the columns that reach it."""
        cdef const off* start = self.factors.simplicial_start
        cdef Front* front = NULL
        cdef idx t, first = node, width = 1, below
        cdef const idx* rows
        if node < self.factors.simplicial:
            if self.node_of[node] != node:
                return 0
            if node and self.node_of[node - 1] == node:  # a pair: its columns end in the same rows
                first, width = node - 1, 2
            rows = self.factors.simplicial_rows + start[node]
            below = <idx>(start[node + 1] - start[node])
        else:
            front = &self.factors.fronts[node - self.factors.simplicial]
            if not front.width:
                return 0
            first, width, below = front.rows[0], front.width, front.height - front.width
            rows = front.rows + width
        self.gather(node, rows, first, width, below)
        cdef off k = self.count
        if not k:
            return 0
        if front:
            forward_many(front, self.count, self.buffer)
        else:
            kernels.multiply(k, below, width, -1, self.buffer, k,
                             self.factors.simplicial_values + start[first + 1] - below, below, 1,
                             self.buffer + width * k, k)
        self.add_product(first, width, self.buffer + (width + below) * k)
        if below:
            self.send(rows, below, self.buffer + width * k)
        for t in range(k):
            self.slot[self.active[t]] = -1
        return 0


cdef int form_complement(Factors factors, Csc* border, int columns, Complement* result,
                         Team team) except -1:
    """border holds B by rows. The result's arrays start as zero."""
    cdef Sweep sweep = Sweep.__new__(Sweep)
    cdef Pool pool = Pool.__new__(Pool)
    cdef idx node
    sweep.pool, sweep.buffers, sweep.factors = pool, Pool.__new__(Pool), factors
    sweep.border, sweep.order, sweep.result = border, columns, result
    sweep.waiting = <Contribution**>pool.cleared(factors.simplicial + factors.front_count,
                                                 sizeof(Contribution*))
    sweep.node_count = factors.simplicial + factors.front_count
    with nogil:
        sweep.node_of, sweep.place = factors.nodes(pool), pool.indices(factors.n)
        sweep.slot, sweep.active = pool.filled(columns, -1), pool.indices(columns)
        begin_phase(team, "complement", sweep.node_count)
        for node in range(sweep.node_count):
            sweep.visit(node)
            count_work(team, 0, 1)
            if sweep.count and (node >= factors.simplicial or node & 63 == 0):
                team.poll()
    return 0


cdef double sweep_seconds(Factors factors, Csc* border, int columns) except -1:
    """A prediction for form_complement. A column of B that reaches a node by several paths counts
    once for each, so it errs on the high side."""
    cdef Pool pool = Pool.__new__(Pool)
    cdef idx nodes = factors.simplicial + factors.front_count, node, j, width, below
    cdef const idx* node_of = factors.nodes(pool)
    cdef double* reaching = <double*>pool.cleared(nodes, sizeof(double))
    cdef const idx* rows
    cdef double k, total = 0
    for j in range(factors.n):
        reaching[node_of[j]] += border.start[factors.perm[j] + 1] - border.start[factors.perm[j]]
    for node in range(nodes):
        if node < factors.simplicial:
            width, rows = 1, factors.simplicial_rows + factors.simplicial_start[node]
            below = <idx>(factors.simplicial_start[node + 1] - factors.simplicial_start[node])
        else:
            width = factors.fronts[node - factors.simplicial].width
            rows = factors.fronts[node - factors.simplicial].rows + width
            below = factors.fronts[node - factors.simplicial].height - width
        k = min(reaching[node], <double>columns)
        total += k * (k * SCATTER_SECONDS + width * (k + width + below) * PRODUCT_SECONDS)
        if below and k:
            reaching[node_of[lowest_of(rows, below)]] += k
    return total
