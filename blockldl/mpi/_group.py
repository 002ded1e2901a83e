"""The ranks of a communicator, which fail together or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from blockldl._runtime.annotations import Floats
from blockldl._runtime.errors import SingularMatrixError
from blockldl._runtime.limits import default_threads

# An error is passed on as the first of these that it is.
_KINDS: tuple[type[BaseException], ...] = (
    SingularMatrixError,
    np.linalg.LinAlgError,
    ValueError,
    TypeError,
    MemoryError,
    ImportError,
    KeyboardInterrupt,
    SystemExit,
)


class Group:
    comm: Any

    def __init__(self, comm: Any) -> None:
        try:
            from mpi4py import MPI
        except ImportError as error:
            raise ImportError('blockldl.mpi needs mpi4py, the "mpi" extra of blockldl') from error
        self._mpi, self.comm = MPI, MPI.COMM_WORLD if comm is None else comm
        if not isinstance(self.comm, MPI.Intracomm):
            raise TypeError(f"comm must be an mpi4py intracommunicator, not {comm!r}")
        self.rank: int = self.comm.Get_rank()

    @contextmanager
    def together(self) -> Iterator[None]:
        """For local work, with no communication inside. If it fails anywhere, every rank raises."""
        failure: BaseException | None = None
        try:
            yield
        except BaseException as error:
            failure = error
        ranks = self.comm.Get_size()
        first = ranks - int(self.largest(np.array([ranks - self.rank if failure else 0.0]))[0])
        if first < ranks:
            kind = next((kind for kind in _KINDS if isinstance(failure, kind)), RuntimeError)
            kind, text = self.comm.bcast((kind, str(failure) or repr(failure)), root=first)
            raise kind(f"on rank {first}: {text}") from failure

    def _combined(self, values: Floats, operation: Any) -> Floats:
        result = np.empty(values.shape)
        self.comm.Allreduce(np.ascontiguousarray(values, np.float64), result, operation)
        return result

    def total(self, values: Floats) -> Floats:
        return self._combined(values, self._mpi.SUM)

    def largest(self, values: Floats) -> Floats:
        """Exact, so that every rank takes the same decisions from it. NaN counts as infinite."""
        return self._combined(np.where(np.isnan(values), np.inf, values), self._mpi.MAX)

    def total_at_root(self, values: Floats) -> Floats:
        result = np.empty(values.shape if self.rank == 0 else 0)
        self.comm.Reduce(np.ascontiguousarray(values), None if self.rank else result, self._mpi.SUM)
        return result

    def require_same(self, name: str, fingerprint: Any) -> None:
        reference = self.comm.bcast(fingerprint)
        with self.together():
            if fingerprint != reference:
                raise ValueError(
                    f"{name} differs from rank 0's, and must be the same on every rank"
                )

    def thread_share(self) -> int:
        """This rank's part of the processors that it shares with other ranks."""
        own = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
        machine = self.comm.Split_type(self._mpi.COMM_TYPE_SHARED)
        sharing = sum(bool(own & other) for other in machine.allgather(own))
        machine.Free()
        return max(1, default_threads() // sharing)
