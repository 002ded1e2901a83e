"""Peak resident memory of one factorization and solve, beyond the input. It needs Linux."""

from functools import partial

from common.harness import Table, isolated
from common.peers import INSTALLED
from common.problems import selected_cases, selection_parser
from common.resident import peak_bytes


def main() -> None:
    parser = selection_parser(__doc__)
    usual = "MUMPS-metis" if "MUMPS-metis" in INSTALLED else "SuperLU"
    parser.add_argument("--peer", choices=INSTALLED, default=usual)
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
