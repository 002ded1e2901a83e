"""Other packages' own tests, patched and not: what fails, and their time in the solver.

Install the packages. Those whose wheels have no tests also need their source archives, of the same
version, unpacked in the folder --sources. It exits with 1 if the patch makes any test fail.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from common.harness import RUN, Table

# By the name of the module: the tests that reach SciPy's three functions.
INSTALLED = {
    "scipy": ["scipy.sparse.linalg"],
    "sklearn": [
        "sklearn.manifold.tests.test_spectral_embedding",
        "sklearn.manifold.tests.test_locally_linear",
        "sklearn.cluster.tests.test_spectral",
    ],
    "networkx": ["networkx.linalg", "networkx.algorithms.centrality"],
    "pyamg": ["pyamg.tests", "pyamg.gallery", "pyamg.relaxation"],
}
IN_SOURCES = {
    "skfem": ["scikit_fem-*/tests"],
    "skimage": ["scikit_image-*/**/test_inpaint.py", "scikit_image-*/**/test_random_walker.py"],
    "pybaselines": ["pybaselines-*/tests/two_d", "pybaselines-*/tests/test_misc.py"],
}


class Outcomes:
    """A plugin for pytest."""

    def __init__(self) -> None:
        self.passed: set[str] = set()
        self.failed: set[str] = set()

    def pytest_runtest_logreport(self, report: Any) -> None:
        if report.failed:
            self.failed.add(report.nodeid)
        elif report.passed and report.when == "call":
            self.passed.add(report.nodeid)


def hand_everything_back() -> None:
    """So that SciPy's own calls are timed in the same way."""
    from blockldl._scipy import calls, originals
    from blockldl._scipy.recognize import HandedBack

    unpatched = HandedBack("not patched", None)
    calls.spsolve = lambda *given: (originals.spsolve(*given[:-1]), unpatched)
    calls.factorized = lambda A, _: (originals.factorized(A), unpatched)
    calls.splu = lambda A, options, _: (originals.splu(A, *options), unpatched)


def run_here(way: str, output: str, *arguments: str) -> None:
    import pytest

    from blockldl._scipy import patch, report

    patch.report, outcomes = report.Report(), Outcomes()
    if way == "timed":
        hand_everything_back()
    if way != "plain":
        patch.patch_scipy()
    options = "-q", "--tb=short", "-p", "no:cacheprovider", "--continue-on-collection-errors"
    pytest.main([*options, *arguments], [outcomes])
    print(patch.report)
    passed, failed = sorted(outcomes.passed - outcomes.failed), sorted(outcomes.failed)
    totals = [patch.report.total(verdict) for verdict in (report.TAKEN, report.HANDED_BACK)]
    Path(output).write_text(json.dumps({"passed": passed, "failed": failed, "totals": totals}))


def run_in_child(way: str, arguments: list[str], is_verbose: bool) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "outcomes.json")
        command = [*RUN, "packages", "--here", way, output, *arguments]
        subprocess.run(command, cwd=folder, capture_output=not is_verbose, check=True)
        return json.loads(output.read_text())


def tests_of(name: str, sources: Path) -> list[str]:
    if not find_spec(name):
        return []
    if name in INSTALLED:
        return ["--pyargs", *INSTALLED[name], "-m", "not slow and not xslow"]
    return [str(path) for pattern in IN_SOURCES[name] for path in sources.resolve().glob(pattern)]


def main() -> None:
    if sys.argv[1:2] == ["--here"]:
        run_here(*sys.argv[2:])
        return
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packages", nargs="+", default=[*INSTALLED, *IN_SOURCES])
    parser.add_argument("--sources", type=Path, default=Path())
    parser.add_argument("--verbose", action="store_true", help="show pytest's output")
    options = parser.parse_args()
    headings = [
        "pass",
        "fail anyway",
        "fail by patch",
        "calls",
        "taken",
        "SciPy's s",
        "ours over it",
    ]
    table, broken = Table("Packages", ["package", *headings]), []
    for name in options.packages:
        if not (tests := tests_of(name, options.sources)):
            table.row(name, "not found", *[""] * 6)
            continue
        ways = "plain", "timed", "patched"
        theirs, timed, ours = (run_in_child(way, tests, options.verbose) for way in ways)
        lost = sorted(set(theirs["passed"]) - set(ours["passed"]))
        taken, handed_back = ours["totals"]
        seconds, calls = timed["totals"][1][2], taken[0] + handed_back[0]
        counts = len(theirs["passed"]), len(theirs["failed"]), len(lost), calls, taken[0]
        table.row(name, *counts, seconds, (taken[2] + handed_back[2]) / seconds if seconds else "")
        broken += lost if theirs["passed"] else [f"no test of {name} ran: see --verbose"]
    print("", *broken, sep="\n")
    raise SystemExit(bool(broken))
