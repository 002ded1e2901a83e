"""Real solves with the Ipopt of CasADi and of cyipopt, with MUMPS as the reference."""

import gc
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from blockldl.backends import _ma97, ipopt

ca = pytest.importorskip("casadi")
QUIET = {"print_level": 0, "sb": "yes"}


def model(kind, n=40):
    x = ca.SX.sym("x", n)
    f, g = ca.sumsqr(x - 1) + 10 * ca.sum1(ca.cos(3 * x)), x[1:] ** 2 + x[:-1] - 1.5
    if kind == "redundant":
        f, g = ca.sumsqr(x), ca.vertcat(x[1:] - x[:-1] - 0.1, 2 * (x[1] - x[0] - 0.1))
    elif kind == "infeasible":
        g = ca.vertcat(x[:5] ** 2 + x[5:10] ** 2 + 1, x[10:20] - x[20:30])
    elif kind == "restoration":  # Waechter and Biegler's example
        x = ca.SX.sym("x", 3)
        f, g = x[0], ca.vertcat(x[0] ** 2 - x[1] - 1, x[0] - x[2] - 0.5)
        return {"x": x, "f": f, "g": g}, {"x0": [-2, 3, 1], "lbx": [-np.inf, 0, 0]}
    return {"x": x, "f": f, "g": g}, {"x0": 0.8, "lbx": -5, "ubx": 5}


def solver_of(nlp, options):
    return ca.nlpsol("s", "ipopt", nlp, {"print_time": False, "ipopt": QUIET | options})


def solve(kind, options):
    nlp, arguments = model(kind)
    solver = solver_of(nlp, options)
    objective = float(solver(lbg=0, ubg=0, **arguments)["f"])
    return solver.stats()["return_status"], objective


@pytest.mark.parametrize(
    "extra", [{}, {"hessian_approximation": "limited-memory", "max_iter": 300}]
)
@pytest.mark.parametrize("kind", ["nonconvex", "redundant", "infeasible", "restoration"])
def test_as_with_mumps(casadi, log, kind, extra):
    ours, theirs = solve(kind, ipopt.options() | extra), solve(kind, extra)
    assert ours[0] == theirs[0]
    assert ours[0] != "Solve_Succeeded" or ours[1] == pytest.approx(theirs[1], rel=1e-6)
    assert "failed" not in log.text


def test_options_reach_the_solver(casadi, log):
    assert solve("nonconvex", ipopt.options(method="sparse", threads=1))[0] == "Solve_Succeeded"
    assert "route:" not in log.text
    assert solve("nonconvex", ipopt.options())[0] == "Solve_Succeeded"
    assert "route:" in log.text
    for bad in ({"method": "block"}, {"threads": 0}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            ipopt.options(**bad)


@pytest.mark.parametrize("options", [{"ordering": [0, 1]}, {}])
def test_an_error_becomes_a_status_and_a_log_record(casadi, log, options):
    misuse = {} if options else {"ma97_nemin": 10**6}
    assert solve("nonconvex", ipopt.options(**options) | misuse)[0] != "Solve_Succeeded"
    assert "Ipopt's linear solver failed" in log.text


def test_repeated_solves_threads_and_release(casadi):
    gc.collect()
    before, (nlp, arguments) = _ma97.live_handles(), model("nonconvex")
    solvers = [solver_of(nlp, ipopt.options()) for _ in range(3)]

    def repeat(solver):
        return {float(solver(lbg=0, ubg=0, **arguments)["f"]) for _ in range(10)}

    with ThreadPoolExecutor(3) as pool:
        assert len(set.union(*pool.map(repeat, solvers))) == 1
    assert _ma97.live_handles() <= before + len(solvers)
    solvers.clear()
    gc.collect()
    assert _ma97.live_handles() == before


def run_script(code):
    command = [sys.executable, "-c", code]
    run = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, timeout=300)
    assert run.returncode == 0, run.stderr
    return run.stdout.decode().split()


INTERRUPTED = """
import logging, signal, test_ipopt
from blockldl.backends import ipopt

class Interrupt(logging.Handler):
    def emit(self, record):
        logger.removeHandler(self)
        signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
logger = logging.getLogger("blockldl")
logger.setLevel("INFO")
logger.addHandler(Interrupt())
nlp, arguments = test_ipopt.model("nonconvex")
solver = test_ipopt.solver_of(nlp, ipopt.options())
try:
    solver(lbg=0, ubg=0, **arguments)
    print("finished")
except KeyboardInterrupt:
    print("interrupted", solver.stats()["iter_count"] <= 1)
solver(lbg=0, ubg=0, **arguments)
print(solver.stats()["return_status"])
"""


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_interrupt_then_solve_again_and_exit_with_a_live_solver(casadi):
    assert run_script(INTERRUPTED) == ["interrupted", "True", "Solve_Succeeded"]


# In a process of its own, since two builds of Ipopt clash.
CYIPOPT = """
import cyipopt, numpy as np
from scipy.optimize import rosen, rosen_der
from blockldl.backends import _ma97, ipopt

ball = {"type": "ineq", "fun": lambda x: 2 - x @ x, "jac": lambda x: -2 * x}
ours, theirs = (
    cyipopt.minimize_ipopt(rosen, np.zeros(5), jac=rosen_der, constraints=[ball],
                           options={"sb": "yes"} | options)
    for options in (ipopt.options(), {})
)
print(ours.status, theirs.status, abs(ours.x - theirs.x).max() < 1e-6)

class Bowl:
    objective, gradient = staticmethod(lambda x: x @ x), staticmethod(lambda x: 2 * x)
    constraints, jacobian = staticmethod(lambda x: x.sum()), staticmethod(lambda x: np.ones(3))

problem = cyipopt.Problem(3, 1, Bowl(), cl=[3.0], cu=[3.0])
for key, value in (ipopt.options() | {"print_level": 0, "sb": "yes"}).items():
    problem.add_option(key, value)
print(np.allclose(problem.solve(np.zeros(3))[0], 1), _ma97.live_handles() > 0)
"""


@pytest.mark.skipif(not find_spec("cyipopt"), reason="needs cyipopt")
def test_cyipopt():
    assert run_script(CYIPOPT) == ["0", "0", "True", "True", "True"]
