"""The blocks' share of L and D, as plain arrays for blockldl._numeric.block.explicit."""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from blockldl._kernels.dispatch cimport kernels
from blockldl._numeric.block.pivots cimport Pivots
from blockldl._numeric.block.search cimport Search, search_block
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team, new_team
from blockldl._runtime.types cimport idx, off

import numpy as np

from blockldl._numeric.block.explicit import BlockPieces


cdef class Triplets:
    cdef tuple arrays
    cdef idx* rows
    cdef idx* columns
    cdef double* values
    cdef off count

    def __cinit__(self, off room):
        self.arrays = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
        self.rows, self.columns = <idx*>data_of(self.arrays[0]), <idx*>data_of(self.arrays[1])
        self.values = <double*>data_of(self.arrays[2])

    cdef void add(self, idx row, idx column, double value) noexcept:
        if value != 0:
            self.rows[self.count], self.columns[self.count] = row, column
            self.values[self.count] = value
            self.count += 1

    cdef tuple coordinates(self):
        rows, columns, values = self.arrays
        return values[:self.count], (rows[:self.count], columns[:self.count])


cdef void add_own_columns(Triplets own, Pivots* block, idx first, const double* w,
                          const double* h) noexcept:
    """[c, row] inverse([[h, a], [a, 0]]) = [l, (w - h l / 2) / a] on the variables."""
    cdef off t, j, n = block.size
    cdef const double* l
    for t in range(block.rank):
        l = block.panel + t * n
        for j in range(t + 1, n):
            own.add(block.variables[j], 2 * (first + t), l[j])
            own.add(block.variables[j], 2 * (first + t) + 1,
                    (w[t * n + j] - h[t] * l[j] / 2) / l[t])
        for j in range(t + 1, block.row_count):
            own.add(block.rows[j], 2 * (first + t) + 1, block.panel[j * n + t] / l[t])


cdef void add_mixing(Triplets mixing, Pivots* block, idx first, double* inverse) noexcept:
    """Outside the block, pivot t's column of L is K[:, variables] inverse(l)[:, t] / a."""
    cdef off t, s, n = block.size, rank = block.rank
    cdef double* row
    for t in range(rank - 1, -1, -1):
        row = inverse + t * rank
        for s in range(rank):
            row[s] = s == t
        kernels.combine(rank, rank - t - 1, -1, row + rank, rank, block.panel + t * n + t + 1, 1,
                        row)
        for s in range(t, rank):
            mixing.add(block.variables[t], first + s, row[s] / block.panel[s * n + s])


cdef object block_pieces(Stage stage):
    """The stage keeps no w, so each block is searched again, with the same result."""
    cdef idx b, t, j, first = 0, spare = 0, blocks = stage.partition.block_count
    cdef idx n = stage.matrix.n, paired = 2 * stage.rank, in_tail = n - stage.tail_size
    cdef off entries = 0, largest = 0
    cdef Pivots* block
    cdef Pivots again
    for b in range(blocks):
        block = &stage.pivots[b]
        entries += <off>block.row_count * block.size
        largest = max(largest, <off>block.row_count * block.size)
    cdef Pool pool = Pool.__new__(Pool)
    cdef double* panel = pool.reals(largest)
    cdef idx* labels = pool.indices(n)
    cdef Search job = Search(stage.guard, pool.reals(stage.work_size), INFINITY, 0)
    cdef Team team = new_team(1)
    cdef Triplets own = Triplets(3 * entries), mixing = Triplets(entries)
    cdef Triplets basis = Triplets(entries + n)
    cdef const double* h
    order, unit = np.empty((2, n), np.int32)
    d, e = np.zeros((2, in_tail))
    cdef idx* order_view = <idx*>data_of(order)
    cdef double* d_view = <double*>data_of(d)
    cdef double* e_view = <double*>data_of(e)
    memcpy(data_of(unit), stage.partition.unit, n * sizeof(idx))
    for b in range(blocks):
        block = &stage.pivots[b]
        again = Pivots(panel, labels, labels + block.size, block.size, block.row_count, 0, 0)
        search_block(stage.matrix, stage.partition, b, &again, &job, team)
        team.check()
        h = job.work + <off>min(block.row_count, block.size) * block.size
        add_own_columns(own, &again, first, job.work, h)
        for t in range(block.rank):
            j = 2 * (first + t)
            order_view[j], order_view[j + 1] = block.variables[t], block.rows[t]
            d_view[j], e_view[j] = h[t], panel[<off>t * block.size + t]
        add_mixing(mixing, &again, first, job.work)
        for t in range(block.rank, block.row_count):
            order_view[paired + spare] = block.rows[t]
            spare += 1
        for j in range(block.rank, block.size):
            order_view[in_tail + block.tail_start + j - block.rank] = block.variables[j]
            basis.add(block.variables[j], block.variables[j], 1)
            for t in range(block.rank):
                basis.add(block.variables[t], block.variables[j],
                          block.panel[<off>t * block.size + j])
        first += block.rank
    for t in range(stage.partition.free_count):
        order_view[in_tail + stage.free_start + t] = stage.partition.free[t]
    return BlockPieces(order, unit, stage.rank, d, e, own.coordinates(), mixing.coordinates(),
                       basis.coordinates())
