"""What a new user runs: the examples in docs/examples, and an import from the wrong folder."""

import doctest
import re
import runpy
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

ROOT = Path(__file__).parents[1]


def run_example(name):
    return runpy.run_path(str(ROOT / "docs" / "examples" / f"{name}.py"), run_name="__main__")


def run_snippets(page):
    snippets = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)
    exec("".join(snippets), names := {})
    return names


def test_portfolio(capsys):
    example = run_example("portfolio")
    assert "Inertia(positive=1500, negative=300, zero=0)" in capsys.readouterr().out
    np.testing.assert_allclose(example["portfolio"].x, example["x"][:1500], atol=1e-10)


def test_newton_reaches_a_local_minimum():
    example = run_example("newton")
    x, Z = example["x"], scipy.linalg.null_space(example["A"].toarray())
    assert abs(Z.T @ (x**3 - x)).max() < 1e-5
    assert np.linalg.eigvalsh(Z.T * (3 * x**2 - 1) @ Z).min() > 0


def test_shift_invert():
    example = run_example("shift_invert")
    line = 2 - 2 * np.cos(np.arange(1, 91) * np.pi / 91)
    exact = np.add.outer(line, np.sqrt(2) * line).ravel()
    assert example["F"].inertia.negative == (exact < 0.5).sum()
    np.testing.assert_allclose(example["values"], np.sort(exact[np.argsort(abs(exact - 0.5))[:4]]))


@pytest.mark.parametrize(
    ("name", "module"),
    [
        ("cvxopt_qp", "cvxopt"),
        ("cvxpy_socp", "cvxpy"),
        ("clarabel_cvxpy", "cvxpy"),
        ("trust_constr_scipy", "scipy"),
        ("ipopt_pyomo", "pyomo"),
    ],
)
def test_optimizers_agree_with_their_defaults(capsys, request, name, module):
    pytest.importorskip(module)
    if name == "ipopt_pyomo":
        request.getfixturevalue("ipopt_program")
    run_example(name)
    ours, default = map(float, re.findall(r"optimal, objective (\S+)", capsys.readouterr().out))
    assert ours == pytest.approx(default, abs=2e-4)  # four decimals are printed


@pytest.mark.usefixtures("ampl_library")
def test_pyomo_agrees_with_its_default():
    from pyomo.contrib.interior_point.linalg.scipy_interface import ScipyInterface

    example = run_example("pyomo_control")
    default = example["InteriorPointInterface"](example["control_problem"](200))
    example["InteriorPointSolver"](ScipyInterface(compute_inertia=True)).solve(default)
    assert example["status"].name == "optimal"
    np.testing.assert_allclose(example["interface"].get_primals(), default.get_primals(), atol=1e-7)


def test_importing_the_source_folder_says_what_to_do():
    command = [sys.executable, "-S", "-c", "import blockldl"]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "ImportError: blockldl was imported from its source folder" in run.stderr
    assert "pip install ." in run.stderr


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/statistics.md"])
def test_snippets_run_as_pasted(page):
    assert run_snippets(page)["F"].inertia.zero == 0


def test_snippets_for_jax_and_torch_run_as_pasted():
    pytest.importorskip("jax")
    pytest.importorskip("torch")
    assert run_snippets("docs/gradients.md")["gradient"].shape == (4,)


def test_the_landing_pages_session():
    result = doctest.testfile(str(ROOT / "docs/index.md"), False, verbose=False, encoding="utf-8")
    assert (result.failed, result.attempted > 0) == (0, True)


def test_the_test_that_contributors_are_shown(rng):
    (snippet,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/CONTRIBUTING.md").read_text(), re.S
    )
    exec(snippet, names := {})
    names["test_a_barrier_system_with_a_strict_threshold"](rng)


def test_standard_errors():
    example = run_example("standard_errors")
    covariance = np.linalg.pinv((example["J"].T @ example["J"]).toarray(), 1e-10)
    np.testing.assert_allclose(example["errors"], 0.01 * np.sqrt(np.diag(covariance)), rtol=1e-8)


def test_field():
    example = run_example("field")
    line = 2 - 2 * np.cos(np.arange(60) * np.pi / 60)
    eigenvalues = np.add.outer(line, line).ravel()[1:]
    assert example["log_determinant"] == pytest.approx(np.log(eigenvalues).sum(), rel=1e-12)
    assert (example["prior_errors"] ** 2).sum() == pytest.approx((1 / eigenvalues).sum(), rel=1e-10)
    assert (example["D"] @ example["field"]).var() == pytest.approx(0.5, rel=0.1)  # n over edges
    np.testing.assert_allclose(example["draws"].std(axis=1), example["errors"], rtol=0.12)


def test_learning_in_jax_finds_the_best_weight(request):
    jax = pytest.importorskip("jax")
    request.addfinalizer(partial(jax.config.update, "jax_enable_x64", jax.config.jax_enable_x64))
    example = run_example("learning_jax")
    fixed, D, b, n = (example[name] for name in ("fixed", "D", "b", "n"))

    def error(log_weight):
        K = fixed.toarray()
        K[:n, :n] += np.exp(log_weight) * (D.T @ D).toarray()
        return np.linalg.norm(np.linalg.solve(K, b)[:n] - example["truth"])

    best = scipy.optimize.minimize_scalar(error, bounds=(0, 12)).x
    assert example["log_weight"] == pytest.approx(best, abs=1e-3)


def test_redundant_constraints(capsys):
    dependencies = sorted(run_example("redundant")["dependencies"], key=len)
    assert [len(rows) for rows in dependencies] == [2, 5]
    assert all("contract" in name for name in dependencies[0])
    assert "Rows 11, 12 contradict each other" in capsys.readouterr().out


def test_hanging_chain(casadi):
    assert run_example("ipopt_casadi")["sag"] == pytest.approx(0.7964, abs=1e-3)  # the catenary's


def test_progress_bar(capsys):
    pytest.importorskip("tqdm")
    run_example("progress_bar")
    assert re.search(r"done +100%", capsys.readouterr().err)


def test_the_interior_point_method_reaches_a_local_minimum():
    example = run_example("interior_point")
    H, A, x = example["H"].toarray(), example["A"].toarray(), example["x"]
    assert x.min() > 0 and abs(A @ (x - example["start"])).max() < 1e-8
    free, gradient = x > 1e-3, H @ x + 2 * x * (1 - x) * (1 - 2 * x)
    pull = gradient - A.T @ np.linalg.lstsq(A[:, free].T, gradient[free], rcond=None)[0]
    assert abs(pull[free]).max() < 1e-3 and pull.min() > -1e-3
    Z = scipy.linalg.null_space(A[:, free])
    hessian = (H + np.diag(2 - 12 * x * (1 - x)))[np.ix_(free, free)]
    assert np.linalg.eigvalsh(Z.T @ hessian @ Z).min() > 0


def test_the_active_set_method_reaches_the_minimum():
    example = run_example("active_set")
    H, q, G, h, x = (example[name] for name in ("H", "q", "G", "h", "x"))
    forces, room = G @ (q - H @ x), h - G @ x
    assert abs(q - H @ x - G.T @ forces).max() < 1e-10
    assert min(forces.min(), room.min()) > -1e-10 and abs(forces * room).max() < 1e-9
    assert example["changes"] > (room < 1e-9).sum() > 0  # so some rows were deleted again
