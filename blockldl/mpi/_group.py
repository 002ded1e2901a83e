"""The ranks of a communicator, and what they send each other. Every method is collective.

Only arrays travel, and each is allocated before its operation starts, as _lockstep.pyx requires.
"""

import hashlib
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blockldl._internal import Floats, Integers, default_threads
from blockldl.mpi._lockstep import collective

_PIECE = 2**17  # doubles in one reduction, so that MPI's own copies stay at a few MB
_MOST_ITEMS = 2**27  # in any other operation: before MPI 4 its counts, even of bytes, have 32 bits


def _digest(*parts: bytes) -> Integers:
    return np.frombuffer(hashlib.sha256(b"".join(parts)).digest(), np.int64).copy()


class Group:
    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        self._mpi, self.comm = MPI, comm
        self.rank: int = comm.Get_rank()
        self.is_root = self.rank == 0

    def _reduced(self, name: str, values: Any, operation: Any, receives: bool) -> Floats:
        own = np.ascontiguousarray(values, np.float64)
        result = np.empty(own.shape if receives else 0)
        for first in range(0, own.size, _PIECE):
            piece = own.reshape(-1)[first : first + _PIECE]
            target = result.reshape(-1)[first : first + _PIECE] if receives else None
            collective(self.comm, name, piece.nbytes, piece, target, operation)
        return result

    def total(self, values: Any) -> Floats:
        return self._reduced("Allreduce", values, self._mpi.SUM, receives=True)

    def total_at_root(self, values: Floats) -> Floats:
        """The other ranks get an empty array."""
        return self._reduced("Reduce", values, self._mpi.SUM, receives=self.is_root)

    def largest(self, values: Any) -> Floats:
        """Exact, so that every rank takes the same decisions from it. NaN counts as infinite."""
        values = np.where(np.isnan(values), np.inf, values)
        return self._reduced("Allreduce", values, self._mpi.MAX, receives=True)

    def any(self, condition: Any) -> bool:
        return bool(self.largest([float(condition)])[0])

    def from_root(self, values: Any, shape: Any) -> Floats:
        """Rank 0's values, which have this shape. Those of the others are ignored."""
        result = np.empty(shape)
        if self.is_root:
            result[...] = values
        for first in range(0, result.size, _MOST_ITEMS):
            collective(self.comm, "Bcast", 0, result.reshape(-1)[first : first + _MOST_ITEMS])
        return result

    def starts(self, count: int) -> Integers:
        """Where each rank's items would start in one list, and their number last."""
        counts = np.zeros(self.comm.Get_size() + 1)
        counts[self.rank + 1] = count
        return np.cumsum(self.total(counts)).astype(np.int64)

    def gather(self, rows: NDArray[Any], starts: Integers) -> NDArray[Any]:
        """Every rank's rows, one below another, on rank 0. The others get none."""
        rows = np.ascontiguousarray(rows)
        result = np.empty((starts[-1] if self.is_root else 0, *rows.shape[1:]), rows.dtype)
        for own, at_root in self._pieces(rows, result, starts):
            collective(self.comm, "Gatherv", 0, own, at_root)
        return result

    def scatter(self, rows: Floats, starts: Integers) -> Floats:
        """The reverse of gather."""
        result = np.empty((starts[self.rank + 1] - starts[self.rank], *rows.shape[1:]))
        for own, at_root in self._pieces(result, np.ascontiguousarray(rows), starts):
            collective(self.comm, "Scatterv", 0, at_root, own)
        return result

    def _pieces(self, own: NDArray[Any], whole: NDArray[Any], starts: Integers) -> Iterator[Any]:
        """For each piece of the whole: this rank's part, and on rank 0 the piece and its counts."""
        bounds = starts * int(np.prod(own.shape[1:]))
        for first in range(0, int(bounds[-1]), _MOST_ITEMS):
            inside = np.clip(bounds, first, first + _MOST_ITEMS)
            begin, end = np.maximum(inside[self.rank : self.rank + 2] - bounds[self.rank], 0)
            piece = whole.reshape(-1)[first : first + _MOST_ITEMS], np.diff(inside).tolist()
            yield own.reshape(-1)[begin:end], piece if self.is_root else None

    def joined(self, own: Floats, shared: Floats) -> Floats:
        """A vector of the whole system: this rank's rows, and on rank 0 the shared ones."""
        return np.concatenate([own, shared]) if self.is_root else own

    def parted(self, x: Floats, own: int, shared: int) -> tuple[Floats, Floats]:
        """The reverse, for so many rows of each kind. Every rank gets the shared ones."""
        return x[:own], self.from_root(x[own:], (shared, x.shape[1]))

    def require_same(self, name: str, *arrays: Any) -> None:
        # Adding 0 turns -0.0 into 0.0.
        own = _digest(*(repr(a.shape).encode() + (a + 0).tobytes() for a in arrays))
        reference = own.copy()
        collective(self.comm, "Bcast", 0, reference)
        if (own != reference).any():
            raise ValueError(f"{name} differs from rank 0's, and must be the same on every rank")
        collective(self.comm, "Barrier", 0)  # no rank goes on unless all do

    def thread_share(self) -> int:
        """This rank's part of the processors that it shares with other ranks."""
        allowed = list(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else [0]
        processors = np.zeros(int(self.largest([max(allowed)])[0]) + 1, bool)
        processors[allowed] = True
        machine = _digest(self._mpi.Get_processor_name().encode()).view(np.uint8)
        own = np.r_[machine, np.packbits(processors)]
        everyone = np.empty((self.comm.Get_size(), len(own)), np.uint8)
        collective(self.comm, "Allgather", 0, own, everyone)
        neighbours = everyone[(everyone[:, : len(machine)] == machine).all(axis=1)]
        sharing = (neighbours & own)[:, len(machine) :].any(axis=1).sum()
        return default_threads(int(sharing))
