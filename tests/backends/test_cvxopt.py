import numpy as np
import pytest
import scipy.sparse as sp
from matrices import full_rank_constraints, random_sparse

from blockldl.backends.cvxopt import cvxpy_kktsolver, kktsolver

cvxopt = pytest.importorskip("cvxopt")
QUIET = {"options": {"show_progress": False}}
CONES = [
    {"l": 30, "q": [], "s": []},
    {"l": 0, "q": [3, 1, 25], "s": []},
    {"l": 0, "q": [], "s": [5, 0, 1, 3]},
    {"l": 9, "q": [4, 6], "s": [4]},
]


def to_cvxopt(M):
    M = sp.coo_array(M)
    return cvxopt.spmatrix(M.data.tolist(), M.row.tolist(), M.col.tolist(), M.shape)


def cone_problem(dims, rng, n=12):
    """Strictly feasible, and so is its dual."""
    centre = [np.ones(dims["l"]), *(np.eye(k)[0] for k in dims["q"])]
    centre = np.concatenate(centre + [np.eye(k).ravel() for k in dims["s"]])
    G = random_sparse(len(centre), n, 4, rng)  # above a matrix's diagonal it holds junk
    A, x = full_rank_constraints(3, n, rng), rng.standard_normal(n)
    c = -G.T @ centre - A.T @ rng.standard_normal(3)
    c, h, b = (cvxopt.matrix(v) for v in (c, G @ x + centre, A @ x))
    return c, to_cvxopt(G), h, to_cvxopt(A), b


def assert_same_solution(ours, theirs):
    assert ours["status"] == theirs["status"] == "optimal"
    assert ours["iterations"] == theirs["iterations"]
    np.testing.assert_allclose(ours["x"], theirs["x"], atol=1e-6)


@pytest.mark.parametrize("dims", CONES)
@pytest.mark.parametrize("storage", ["sparse", "dense"])
def test_conelp_and_coneqp(log, rng, dims, storage):
    c, G, h, A, b = cone_problem(dims, rng)
    root = random_sparse(6, 12, 3, rng)
    P = to_cvxopt(sp.tril(root.T @ root))
    if storage == "dense":
        G, A, P = map(cvxopt.matrix, (G, A, P))
    lp, qp = (c, G, h, dims, A, b), (P, c, G, h, dims, A, b)
    ours = cvxopt.solvers.conelp(*lp, kktsolver=kktsolver(G, dims, A), **QUIET)
    assert log.text.count("route:") == 1  # one analysis for all iterations
    assert_same_solution(ours, cvxopt.solvers.conelp(*lp, **QUIET))
    ours = cvxopt.solvers.coneqp(*qp, kktsolver=kktsolver(G, dims, A, P), **QUIET)
    assert_same_solution(ours, cvxopt.solvers.coneqp(*qp, **QUIET))


@pytest.mark.parametrize("constraints", ["G", "A", "GA", ""])
def test_qp(rng, constraints):
    c, G, h, A, b = cone_problem(CONES[0], rng)
    P = to_cvxopt(sp.eye_array(12))
    G, h = (G, h) if "G" in constraints else (None, None)
    A, b = (A, b) if "A" in constraints else (None, None)
    ours = cvxopt.solvers.qp(P, c, G, h, A, b, kktsolver=kktsolver(G, A=A, P=P), **QUIET)
    assert_same_solution(ours, cvxopt.solvers.qp(P, c, G, h, A, b, **QUIET))


def test_singularity_is_an_arithmetic_error():
    factor = kktsolver(-np.eye(2), A=np.ones((2, 2)))
    with pytest.raises(ArithmeticError, match="singular"):
        factor({"d": cvxopt.matrix([1.0, 1.0])})


def test_mismatched_shapes():
    with pytest.raises(ValueError, match="equally many columns"):
        kktsolver(np.eye(2), A=np.eye(3))
    with pytest.raises(ValueError, match="dims describes 3 rows"):
        kktsolver(np.eye(2), {"l": 0, "q": [3], "s": []})


@pytest.mark.parametrize(
    "name",
    [f"LPs.test_lp_{k}" for k in range(6)]
    + [f"SOCPs.test_socp_{k}" for k in (0, 1, 2, "3ax0", "3ax1")]
    + [f"SDPs.test_sdp_{k}" for k in ("1min", "1max", 2)],
)
def test_cvxpys_own_problems(name):
    helpers = pytest.importorskip("cvxpy.tests.solver_test_helpers")
    family, problem = name.split(".")
    check = getattr(getattr(helpers, f"StandardTest{family}"), problem)
    check(solver="CVXOPT", kktsolver=cvxpy_kktsolver)


@pytest.mark.parametrize("name", "PGA")
def test_duplicate_entries_are_summed(name):
    plain = {"P": np.eye(3) + 1, "G": -np.eye(3), "A": np.ones((1, 3))}
    M = sp.csr_array(plain[name])
    halves = sp.csr_array((np.repeat(M.data / 2, 2), np.repeat(M.indices, 2), 2 * M.indptr))
    given = plain["P"], [1.0, 0, -1], plain["G"], np.zeros(3), plain["A"], [1.0]
    given = [*map(cvxopt.matrix, given)]
    ours = cvxopt.solvers.qp(*given, kktsolver=kktsolver(**plain | {name: halves}), **QUIET)
    assert_same_solution(ours, cvxopt.solvers.qp(*given, **QUIET))


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize(("gap", "status"), [(0, "optimal"), (1, "infeasible")])
def test_redundant_rows_of_any_scale(rng, scale, gap, status):
    cp = pytest.importorskip("cvxpy")
    A = rng.standard_normal((3, 9))
    A, x = scale * np.vstack([A, A[0] - 2 * A[2]]), cp.Variable(9, nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [A @ x == A @ rng.random(9) + gap * scale])
    problem.solve(solver="CVXOPT", kktsolver=cvxpy_kktsolver)
    assert problem.status == status


def test_a_breakdown_is_what_both_hosts_catch():
    solve = kktsolver(-np.eye(2))({"d": cvxopt.matrix([1.0, 1.0])})
    for expected in (ArithmeticError, ValueError):
        with pytest.raises(expected, match="finite"):
            solve(cvxopt.matrix([np.nan, 1]), cvxopt.matrix(0.0, (0, 1)), cvxopt.matrix([1.0, 1]))
