"""Peak resident memory of one factorization and solve, beyond the input. It needs Linux."""

import ctypes
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from harness import Table, isolated
from peers import INSTALLED
from problems import matrices, right_hand_side, selected_cases, selection_parser, tidy


def _status(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def resident_growth(action: Callable[[], object]) -> int:
    ctypes.CDLL(None).malloc_trim(0)  # or freed pages would be used again unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    before = _status("VmRSS")
    action()
    return _status("VmHWM") - before


def peak_bytes(name: str, K: Any) -> int:
    """Run this in a child process, with `isolated`."""
    # Small problems first, so that library code and BLAS's own buffers are resident already.
    for small in (matrices.grid_laplacian(20, 3), matrices.paper_kkt([(80, 20)] * 12)):
        INSTALLED[name](tidy(small)).factor()
    solver, b = INSTALLED[name](K), K @ right_hand_side(K)
    return resident_growth(lambda: (solver.factor(), solver.solve(b)))


def main() -> None:
    parser = selection_parser(__doc__)
    parser.add_argument(
        "--peer", choices=INSTALLED, default="MUMPS" if "MUMPS" in INSTALLED else "SuperLU"
    )
    parser.add_argument("--timeout", type=float, default=60, help="seconds a solver and case")
    options = parser.parse_args()
    headings = ["case", "order", "K", "blockldl", options.peer, "over K", f"over {options.peer}"]
    table = Table("Peak memory, MB", headings)
    for case, K in selected_cases(options):
        size = (K.data.nbytes + K.indices.nbytes + K.indptr.nbytes) / 1e6
        peaks = (
            isolated(partial(peak_bytes, name, K), options.timeout)
            for name in ("blockldl", options.peer)
        )
        ours, theirs = (peak if isinstance(peak, str) else peak / 1e6 for peak in peaks)
        shares = (
            ours / other if isinstance(ours, float) and isinstance(other, float) and other else "-"
            for other in (size, theirs)
        )
        table.row(case, K.shape[0], size, ours, theirs, *shares)


if __name__ == "__main__":
    main()
