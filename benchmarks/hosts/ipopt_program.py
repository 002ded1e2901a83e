"""Ipopt as a separate program: Pyomo's solve, with blockldl and with MUMPS.

It needs ipopt on the PATH. A whole call includes Pyomo's writing and reading of its files.
"""

import argparse
import runpy
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from common.whole_solves import Ending, compare

from blockldl.backends import ipopt

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


def solve(build: Callable[[], Any], extra: dict[str, Any], whole: bool, ours: bool) -> Ending:
    model, start = build(), time.perf_counter()
    options = ipopt.options() | extra if ours else {}
    result = pyo.SolverFactory("ipopt").solve(model, options=options)
    seconds = time.perf_counter() - start if whole else result.solver.time
    return Ending(seconds, result.solver.termination_condition, model.cost())


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    plate = runpy.run_path(str(EXAMPLES / "ipopt_pyomo.py"))["heated_plate"]
    steering = runpy.run_path(str(EXAMPLES / "pyomo_control.py"))["control_problem"]
    large = {
        "plate, 30,000 variables": partial(plate, 123),
        "steering, 30,000": partial(steering, 15_000),
    }
    for title, whole in (("Whole calls", True), ("The program alone", False)):
        compare(title, [(name, partial(solve, build, {}, whole)) for name, build in large.items()])
    routes = {"served by its caller": {}, "served by a helper": {"ma97_print_level": 0}}
    tiny = [
        (name, partial(solve, partial(plate, 2), extra, True)) for name, extra in routes.items()
    ]
    compare("A model of 8 variables", tiny)
