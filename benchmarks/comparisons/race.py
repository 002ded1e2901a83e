"""Race blockldl against whichever peers are installed, and draw the results.

cold: analyze, factor and solve. warm: refactor and solve. An answer counts once its componentwise
backward error is at most 1e-12. A peer may take five steps of refinement to get there, and is
charged for their solves only. Singular cases are left out. Of a program's settings, the best in
each case counts.
"""

import json
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from checks import backward_error
from common.harness import Table, fastest, isolated
from common.peers import INSTALLED
from common.problems import Makers, right_hand_side, selected, selection_parser, tidy
from common.results import NOT_RUN, Results, programs, ratios

import blockldl


def time_solver(name: str, K: Any) -> list[float] | str:
    if K.shape[0] > INSTALLED[name].largest_order:
        return NOT_RUN
    solver, b = INSTALLED[name](K), right_hand_side(K)
    solver.factor()
    x, solves = np.zeros_like(b), 0
    with np.errstate(all="ignore"):
        while not backward_error(K, x, b) <= 1e-12:
            if solves == (1 if name == "blockldl" else 6):
                return "inaccurate"
            x += solver.solve(b - K @ x)
            solves += 1

    def finish(start: Any) -> None:
        start()
        for _ in range(solves):
            solver.solve(b)

    starts = solver.factor, solver.refactor
    return [fastest(partial(finish, start), budget=0.25, least=1)[0] for start in starts]


def race(suite: str, makers: Makers, names: list[str], seconds: float) -> Results:
    table = Table(f"{suite}: ms, cold / warm", ["case", "order", *(f"{n:15}" for n in names)])
    results = {}
    for number, (case, make) in enumerate(makers.items(), 1):
        K = tidy(make())
        if isolated(lambda K=K: blockldl.ldl(K).inertia.zero > 0, seconds) is True:
            continue
        row = results[case] = {n: isolated(partial(time_solver, n, K), seconds) for n in names}
        cells = (
            r if isinstance(r, str) else " / ".join(f"{1e3 * t:.4g}" for t in r)
            for r in row.values()
        )
        table.row(f"{number}/{len(makers)} {case}", K.shape[0], *cells)
    return results


def summarize(suite: str, results: Results, names: list[str]) -> None:
    def solved(group: list[str]) -> str:
        count = sum(any(isinstance(row[n], list) for n in group) for row in results.values())
        return f"{count} of {len(results)}"

    peers = names[1:]
    title = f"{suite}: blockldl solved {solved(names[:1])}; its time over each peer's"
    table = Table(title, ["peer", "solved", "cold", "warm", "worst cold", "worst warm"])
    for label, group in {"the fastest of each case": peers, **programs(peers)}.items():
        phases = [list(ratios(results, group, phase).values()) for phase in (0, 1)]
        figures = [*map(geometric_mean, phases), *map(max, phases)] if phases[0] else ["-"] * 4
        table.row(label, solved(group), *figures)
    for phase, label in enumerate(("cold", "warm")):
        found = ratios(results, peers, phase)
        lost = [f"{c} {found[c]:.2f}" for c in sorted(found, key=found.get) if found[c] > 1]
        print(f"\nLost {label}, {len(lost)} cases: {', '.join(reversed(lost))}")


def main() -> None:
    parser = selection_parser(__doc__)
    others = list(INSTALLED)[1:]
    parser.add_argument("--peers", nargs="+", choices=others, default=others)
    parser.add_argument("--timeout", type=float, default=30, help="seconds a solver and case")
    parser.add_argument("--output", type=Path, default=Path("race-results"), help="a folder")
    options = parser.parse_args()
    names = ["blockldl", *options.peers]
    suites = {s: race(s, makers, names, options.timeout) for s, makers in selected(options)}
    suites = {suite: results for suite, results in suites.items() if results}
    if not suites:
        parser.error("no nonsingular case matches")
    for suite, results in suites.items():
        summarize(suite, results, names)
    options.output.mkdir(parents=True, exist_ok=True)
    (options.output / "times.json").write_text(json.dumps(suites))
    if find_spec("matplotlib"):
        from comparisons import charts

        charts.draw_all(suites, options.output)
        print(f"\nThe times and the charts are in {options.output}")
    else:
        print(f'\nThe times are in {options.output}. Charts need the extra "bench".')
