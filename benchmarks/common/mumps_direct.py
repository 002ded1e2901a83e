"""Sequential MUMPS in two settings, from the installation that MUMPS_PREFIX names.

It is called directly, since python-mumps is tied to the build that it was compiled against.
"""

import ctypes
import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from common.solver import Solver, load_c_file

PREFIX = Path(os.environ.get("MUMPS_PREFIX", "/usr"))

START, ANALYZE, FACTOR, SOLVE = -1, 1, 2, 3  # its jobs
NO_COMMUNICATOR = -987654  # what its sequential build takes for MPI_COMM_WORLD
SHORT_OF_WORKSPACE = (-8, -9)  # as INFOG(1)
MOST_EXTRA_WORKSPACE = 100_000  # percent, as ICNTL(14)

FIELD_TYPES = {
    **dict.fromkeys(["sym", "par", "job", "comm_fortran", "n", "icntl", "infog"], np.int32),
    **dict.fromkeys(["irn", "jcn", "a", "rhs"], np.uintp),
    "nnz": np.int64,
    "cntl": np.float64,
}


def _library_paths() -> list[Path]:
    """Debian keeps libraries one folder further down than conda does."""
    return [path for up in ("lib", "lib/*") for path in PREFIX.glob(f"{up}/libdmumps_seq.so")]


@cache
def _libraries() -> tuple[ctypes.CDLL, ctypes.CDLL]:
    layout = load_c_file("mumps_fields.c", f"-I{PREFIX}/include")
    return ctypes.CDLL(str(_library_paths()[0])), layout


class Mumps(Solver):
    """METIS, with MUMPS's own choice of matching and scaling, and Ipopt's pivot threshold."""

    threshold, analysis_reads_values = 1e-6, True
    controls: tuple[tuple[int, int], ...] = ((7, 5),)  # ICNTL, by number

    @classmethod
    def is_installed(cls) -> bool:
        return bool(_library_paths())

    def __init__(self, K: Any) -> None:
        self.library, layout = _libraries()
        self.handle = np.zeros(ctypes.c_size_t.in_dll(layout, "size").value, np.uint8)
        self.fields = {  # each is an array that starts at its field
            name: self.handle[ctypes.c_size_t.in_dll(layout, f"offset_{name}").value :].view(kind)
            for name, kind in FIELD_TYPES.items()
        }
        self._set(sym=2, par=1, comm_fortran=NO_COMMUNICATOR)
        self._run(START)
        silence = ((1, 0), (2, 0), (3, 0), (4, 0))
        for number, value in silence + self.controls:
            self.fields["icntl"][number - 1] = value
        lower = sp.coo_array(sp.tril(K))
        self.arrays = {"irn": np.int32(lower.row + 1), "jcn": np.int32(lower.col + 1)}
        self.arrays["a"] = lower.data
        addresses = {name: array.ctypes.data for name, array in self.arrays.items()}
        self._set(n=K.shape[0], nnz=lower.nnz, cntl=self.threshold, **addresses)

    def _set(self, **values: float) -> None:
        for name, value in values.items():
            self.fields[name][0] = value

    def _run(self, job: int) -> None:
        controls, status = self.fields["icntl"], self.fields["infog"]
        while True:
            self.fields["job"][0] = job
            self.library.dmumps_c(self.handle.ctypes)
            if status[0] not in SHORT_OF_WORKSPACE or controls[13] > MOST_EXTRA_WORKSPACE:
                break
            controls[13] = 2 * controls[13] + 1  # it stays, so only an untimed first run pays
        if status[0] < 0:
            raise RuntimeError(f"MUMPS returned {status[0]}")

    def factor(self) -> None:
        self._run(ANALYZE)
        self._run(FACTOR)

    def refactor(self) -> None:
        self._run(FACTOR)

    def values(self) -> Any:
        return self.arrays["a"]

    def solve(self, b: Any) -> Any:
        x = b.copy()
        self.fields["rhs"][0] = x.ctypes.data
        self._run(SOLVE)
        return x


class MumpsMinimumDegree(Mumps):
    """Its leanest: minimum degree with dense rows set aside, no matching, scaling or pairs."""

    threshold, analysis_reads_values = 1e-8, False
    controls = ((7, 6), (6, 0), (8, 0), (12, 1))
