"""Real solves with the Ipopt of CasADi and of cyipopt, with MUMPS as the reference."""

import ctypes
import gc
import os
import pickle
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from processes import INTERRUPT_AT_FIRST_RECORD, growth_in_megabytes, words_printed_by

from blockldl.backends import ipopt
from blockldl.backends._bridge import callbacks, libraries, packing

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


@pytest.mark.usefixtures("casadi", "library_with_spaces")
def test_from_a_folder_with_spaces():
    assert solve("nonconvex", ipopt.options())[0] == "Solve_Succeeded"


@pytest.mark.parametrize("short_paths", [True, False])
def test_from_a_folder_that_is_not_ascii(casadi, tmp_path, monkeypatch, short_paths):
    if not short_paths:
        if sys.platform != "win32":
            pytest.skip("only Windows has short paths")
        monkeypatch.setattr(ctypes.windll.kernel32, "GetShortPathNameW", lambda *_: 0)
    (folder := tmp_path / "Zürich 東京").mkdir()
    original = libraries.loaded_library("blockldl_ipopt")
    copy = Path(shutil.copy(original, folder / f"copy{short_paths:d}{original.suffix}"))
    ctypes.CDLL(str(copy))
    monkeypatch.setattr(libraries, "loaded_library", lambda name: copy)
    assert solve("nonconvex", ipopt.options())[0] == "Solve_Succeeded"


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
    assert "linear solver failed" in log.text


def test_repeated_solves_threads_and_release(casadi):
    gc.collect()
    before, (nlp, arguments) = callbacks.live_handles(), model("nonconvex")
    solvers = [solver_of(nlp, ipopt.options()) for _ in range(3)]

    def repeat(solver):
        return {float(solver(lbg=0, ubg=0, **arguments)["f"]) for _ in range(10)}

    with ThreadPoolExecutor(3) as pool:
        assert len(set.union(*pool.map(repeat, solvers))) == 1
    assert len(callbacks.live_handles() - before) <= len(solvers)
    solvers.clear()
    gc.collect()
    assert callbacks.live_handles() <= before


@pytest.mark.usefixtures("plain_memory")
def test_a_thousand_solves_leave_nothing(casadi):
    nlp, arguments = model("redundant", 10)
    solver = solver_of(nlp, ipopt.options())
    assert growth_in_megabytes(lambda: solver(lbg=0, ubg=0, **arguments)) < 2


@pytest.mark.parametrize(
    "chosen",
    [
        {},
        {"method": "sparse", "threads": 7},
        {"ordering": "natural", "pivot_threshold": 0.0},
        {"ordering": [2, 0, 1], "pivot_threshold": 0.125},
    ],
)
def test_the_numbers_give_the_arguments_back(chosen):
    options = ipopt.options(**chosen)
    numbers = options["ma97_nemin"], options["ma97_print_level"], options.get("ma97_small", 1e-20)
    defaults = {"method": "auto", "ordering": "auto", "pivot_threshold": None, "threads": None}
    unpacked = packing.unpacked_options(packing.Settings(0, *numbers))
    np.testing.assert_equal(
        unpacked._asdict(), {"triangle": None, "signs": None} | defaults | chosen
    )


def test_a_library_that_cannot_load_raises_before_ipopt_would_crash():
    with pytest.raises(OSError, match="libmissing"):
        libraries.loaded_library("missing")


def run_script(code, **keywords):
    return words_printed_by(code, cwd=Path(__file__).parent, **keywords)


WORKER = """
import pickle, sys
solver, arguments = pickle.load(sys.stdin.buffer)
solver(lbg=0, ubg=0, **arguments)
print(solver.stats()["return_status"], "blockldl" in sys.modules)
"""


@pytest.mark.parametrize("chosen", [{"threads": 1}, {"ordering": range(79)}])
def test_a_pickled_solver_in_a_process_that_has_not_imported_us(casadi, chosen):
    nlp, arguments = model("nonconvex")
    pickled = pickle.dumps((solver_of(nlp, ipopt.options(**chosen)), arguments))
    assert run_script(WORKER, input=pickled) == ["Solve_Succeeded", "True"]


@pytest.mark.skipif(os.name != "posix", reason="needs Unix sockets")
@pytest.mark.parametrize("extra", [{}, {"ma97_print_level": 0}], ids=["caller", "helper"])
def test_and_in_one_that_cannot(casadi, extra):
    nlp, arguments = model("nonconvex")
    options = ipopt.options() | {"hessian_approximation": "limited-memory"} | extra
    pickled = pickle.dumps((solver_of(nlp, options), arguments))
    unable = "import sys; sys.modules['blockldl.backends'] = None"
    assert run_script(unable + WORKER, input=pickled)[0] == solve("nonconvex", options)[0]


INTERRUPTED = """
import test_ipopt
from blockldl.backends import ipopt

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
    assert run_script(INTERRUPT_AT_FIRST_RECORD + INTERRUPTED) == [
        "interrupted",
        "True",
        "Solve_Succeeded",
    ]


# In a process of its own, since two builds of Ipopt clash.
CYIPOPT = """
import cyipopt, numpy as np
from scipy.optimize import rosen, rosen_der
from blockldl.backends import ipopt
from blockldl.backends._bridge import callbacks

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
print(np.allclose(problem.solve(np.zeros(3))[0], 1), bool(callbacks.live_handles()))
"""


@pytest.mark.skipif(not find_spec("cyipopt"), reason="needs cyipopt")
def test_cyipopt():
    assert run_script(CYIPOPT) == ["0", "0", "True", "True", "True"]
