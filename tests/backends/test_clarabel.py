"""Clarabel through CVXPY and through its own interface, beside its default solver."""

import logging
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from processes import INTERRUPT_AT_FIRST_RECORD, growth_in_megabytes, words_printed_by

clarabel = pytest.importorskip("clarabel", minversion="0.11")
cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers as standard  # noqa: E402

from blockldl._internal import Options  # noqa: E402
from blockldl.backends._bridge import callbacks, libraries, sessions  # noqa: E402
from blockldl.backends.clarabel import options  # noqa: E402

# Each checks the objective, the primal and dual values, or the certificate.
STANDARD_TESTS = [
    pytest.param(test, id=name)
    for group_name, group in vars(standard).items()
    if group_name.startswith("StandardTest")
    for name in dir(group)
    if name.startswith("test_") and "_mi_" not in name and "bound" not in name
    for test in [getattr(group, name)]
]


# At the default gap, rounding decides whether that flat optimum has its three decimals: with
# Clarabel's own faer it has not.
CLOSER_GAP = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("test", STANDARD_TESTS)
def test_cvxpys_standard_problems(test, monkeypatch, log):
    try:
        test(solver="CLARABEL")
    except (AssertionError, ImportError, cp.SolverError):
        pytest.skip("Clarabel's default solver does not pass it")
    solve = cp.Problem.solve

    def solve_with_ours(problem, solver=None, **given):  # some checks use another solver
        ours = options() | (CLOSER_GAP if test is standard.StandardTestPCPs.test_pcp_1 else {})
        return solve(problem, solver=solver, **given | (ours if solver == "CLARABEL" else {}))

    monkeypatch.setattr(cp.Problem, "solve", solve_with_ours)
    opened, open_session = [], sessions.open_session
    monkeypatch.setattr(
        sessions, "open_session", lambda *given: opened.append(open_session(*given)) or opened[-1]
    )
    test(solver="CLARABEL")
    assert opened[-1].solver.certain
    assert "failed" not in log.text


def cone_constraints(x):
    return {
        "zero": [x[0] == x[1]],
        "nonnegative": [x >= 1],
        "second-order": [cp.norm(x[1:]) <= x[0]],
        "semidefinite": [cp.bmat([[x[0], x[1]], [x[1], x[2]]]) >> 0],
        "exponential": [cp.exp(x[1]) <= x[0]],
        "power": [cp.PowCone3D(x[0], x[1], x[2], 0.3)],
        "general power": [cp.PowConeND(x[:2], x[2], np.array([0.4, 0.6]))],
    }


@pytest.mark.parametrize("cone", cone_constraints(cp.Variable(3)))
def test_infeasible_and_unbounded_in_every_cone(cone):
    x = cp.Variable(3)
    inside = cone_constraints(x)[cone]
    unbounded = cp.Problem(cp.Maximize(x[0]), inside)
    infeasible = cp.Problem(cp.Minimize(x[2]), [*inside, x[0] <= -1, x[1] >= 0])
    for problem, status in ((unbounded, "unbounded"), (infeasible, "infeasible")):
        problem.solve("CLARABEL", **options())
        assert problem.status == status


def own_solver(chosen, n=20):
    """The point of the simplex nearest to a ramp. Its sum is stated twice."""
    settings = clarabel.DefaultSettings()
    for name, value in ({"verbose": False} | chosen).items():
        setattr(settings, name, value)
    A = sp.csc_matrix(sp.vstack([np.ones((2, n)), -sp.eye(n)]))
    cones = [clarabel.ZeroConeT(2), clarabel.NonnegativeConeT(n)]
    P, q, b = sp.eye(n, format="csc"), np.linspace(0, 1, n), np.r_[1, 1, np.zeros(n)]
    return clarabel.DefaultSolver(P, q, A, b, cones, settings)


@pytest.mark.parametrize(
    "extra", [{}, {"iterative_refinement_enable": False}, {"static_regularization_enable": False}]
)
def test_its_own_interface(extra):
    solver = own_solver(options(threads=1) | extra)
    ours, default = solver.solve(), own_solver({}).solve()
    assert ours.status == clarabel.SolverStatus.Solved
    np.testing.assert_allclose(ours.x, default.x, atol=1e-7)
    assert (solver.get_info().linsolver.name, solver.get_info().linsolver.threads) == ("panua", 1)


def test_a_bad_argument():
    with pytest.raises(ValueError, match="threads"):
        options(threads=0)


def test_new_parameters_of_a_cached_solver():
    x, target = cp.Variable(5), cp.Parameter(5)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [x >= 0])
    for shift in range(3):
        target.value = np.arange(5) - shift - 0.5
        problem.solve("CLARABEL", **options())
        np.testing.assert_allclose(x.value, np.maximum(target.value, 0), atol=1e-6)


@pytest.mark.parametrize("stage", ["__init__", "outcome", "refinement_steps"])
def test_an_error_becomes_a_status_and_a_log_record(monkeypatch, log, stage):
    def fail(*arguments):
        raise MemoryError("as a test")

    chosen = options()
    failing = type("Failing", (sessions.ClarabelSession,), {stage: fail})
    monkeypatch.setattr(sessions, "open_session", lambda _, *pattern: failing(Options(), *pattern))
    assert own_solver(chosen).solve().status == clarabel.SolverStatus.NumericalError
    assert [r for r in log.records if r.levelno == logging.ERROR and "as a test" in r.message]


def test_solvers_side_by_side():
    def solution(n, chosen):
        return own_solver(chosen, n).solve().x

    chosen, sizes, before = options(), range(10, 70, 2), callbacks.live_handles()
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solution, sizes, [chosen] * len(sizes)))
    assert together == [solution(n, chosen) for n in sizes]
    assert callbacks.live_handles() <= before


@pytest.mark.parametrize(("last", "status"), [(2.0, "Solved"), (3.0, "PrimalInfeasible")])
@pytest.mark.parametrize("curvature", [[1.0, 1, 1], [1.0, 0, 0]])
def test_dynamic_regularization_alone(curvature, last, status):
    """The third equation is the sum of the others."""
    A = sp.csc_matrix([[1.0, 2, 0], [0, 1, 1], [1, 3, 1]])
    P, settings = sp.diags(curvature, format="csc"), clarabel.DefaultSettings()
    for name, value in options().items():
        setattr(settings, name, value)
    settings.verbose = settings.static_regularization_enable = False
    problem = P, np.ones(3), A, [1.0, 1, last], [clarabel.ZeroConeT(3)]
    assert str(clarabel.DefaultSolver(*problem, settings).solve().status) == status


@pytest.mark.usefixtures("plain_memory")
def test_a_thousand_solves_leave_nothing():
    assert growth_in_megabytes(lambda: own_solver(options()).solve()) < 2


OWN_SOLVER = """
import clarabel, scipy.sparse as sp

def solver_with(chosen):
    settings, one = clarabel.DefaultSettings(), sp.eye(50, format="csc")
    for name, value in ({"verbose": False} | chosen).items():
        setattr(settings, name, value)
    cones = [clarabel.NonnegativeConeT(50)]
    return clarabel.DefaultSolver(one, [1.0] * 50, one, [1.0] * 50, cones, settings)
"""
IMPORT = "from blockldl.backends.clarabel import options\n"

INTERRUPTED = """
solver = solver_with(options())
try:
    solver.solve()
    print("finished")
except KeyboardInterrupt:
    print("interrupted")
print(solver.solve().status)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_interrupt_then_solve_again_and_exit_with_a_live_solver():
    script = OWN_SOLVER + IMPORT + INTERRUPT_AT_FIRST_RECORD + INTERRUPTED
    assert words_printed_by(script) == ["interrupted", "Solved"]


SOLVES_IN_A_DAEMON = """
import logging, sys, threading, time
is_inside = threading.Event()

def dawdle(record):
    is_inside.set()
    time.sleep(0.3)
    print("left", flush=True)

class SlowToGo:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)  # while Python shuts down, the thread has time to ask for the GIL

logging.getLogger("blockldl").setLevel("INFO")
logging.getLogger("blockldl").addFilter(dawdle)
solver, sys.modules["slow"] = solver_with(options()), SlowToGo()
thread = threading.Thread(target=lambda: print(solver.solve().status), daemon=True)
thread.start()
is_inside.wait()
"""


def test_exit_waits_for_a_call_on_a_daemon_thread_and_then_keeps_it_from_aborting():
    assert words_printed_by(OWN_SOLVER + IMPORT + SOLVES_IN_A_DAEMON) == ["left"]


EARLY_EXIT_HANDLER = """
import atexit
atexit.register(lambda: thread.join() or print(solver.solve().status))  # so it runs last
"""


def test_an_exit_handler_can_wait_for_a_solve_or_run_one():
    words = words_printed_by(EARLY_EXIT_HANDLER + OWN_SOLVER + IMPORT + SOLVES_IN_A_DAEMON)
    assert [word for word in words if word != "left"] == ["Solved", "Solved"]


def test_a_build_without_panua_says_so(monkeypatch):
    monkeypatch.setattr("blockldl.backends.clarabel._is_loaded", False)
    monkeypatch.setattr(clarabel, "DefaultSettings", object)
    with pytest.raises(RuntimeError, match=r"panua.*conda-forge"):
        options()


def test_pickled_options_serve_in_a_fresh_process():
    script = "import pickle, sys; print(solver_with(pickle.load(sys.stdin.buffer)).solve().status)"
    assert words_printed_by(OWN_SOLVER + script, input=pickle.dumps(options())) == ["Solved"]


HIDES = """
import os, warnings
before = dict(os.environ)
with warnings.catch_warnings(record=True) as caught:
    print(solver_with(options()).solve().status, dict(os.environ) == before)
print(*(warning.message for warning in caught))
"""


def test_another_library_is_not_hidden_without_a_word(tmp_path):
    other = tmp_path / f"libpardiso{libraries.SUFFIX}"
    other.touch(0o755)
    environment = os.environ | {"PARDISO_PATH": str(tmp_path)}
    words = words_printed_by(OWN_SOLVER + IMPORT + HIDES, env=environment)
    assert words[:2] == ["Solved", "True"]
    assert str(other) in words


TOO_LATE = """
for step in (lambda: solver_with({"direct_solve_method": "panua"}), options):
    try:
        step()
    except Exception as error:
        print(error)
"""


def test_it_says_when_clarabel_has_looked_already():
    assert "already looked" in " ".join(words_printed_by(OWN_SOLVER + IMPORT + TOO_LATE))
