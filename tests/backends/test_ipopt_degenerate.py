"""Models with redundant rows and flat directions end at least as well as with MUMPS."""

import numpy as np
import pytest

from blockldl.backends import ipopt

ca = pytest.importorskip("casadi")

from degenerate import (  # noqa: E402
    FAMILIES,
    contradiction,
    shared_linear_terms,
    sphere_from_its_centre,
    stable_set,
)

INERTIA_FREE = {"neg_curv_test_tol": 1e-11}  # Ipopt then ignores the count of negative eigenvalues


def ending(model, options):
    settings = {"print_level": 0, "sb": "yes", "max_iter": 200, **options}
    quiet = {"print_time": False, "show_eval_warnings": False}
    solver = ca.nlpsol("s", "ipopt", model[0], quiet | {"ipopt": settings})
    objective = float(solver(**model[1])["f"])
    return solver.stats()["return_status"], solver.stats()["iter_count"], objective


@pytest.mark.parametrize("size", [6, 20])
@pytest.mark.parametrize("family", FAMILIES)
def test_as_well_as_mumps(casadi, log, family, size):
    model = family(size, np.random.default_rng(size))
    status, steps, objective = ending(model, ipopt.options())
    mumps_status, mumps_steps, mumps_objective = ending(model, {})
    expected = "Infeasible_Problem_Detected" if family is contradiction else "Solve_Succeeded"
    assert status == expected
    if mumps_status == expected:
        assert steps <= 2 * mumps_steps + 3
    if mumps_status == "Solve_Succeeded":
        assert objective <= mumps_objective + 1e-6 * (1 + abs(mumps_objective))
    assert "failed" not in log.text


@pytest.mark.parametrize(
    ("family", "size", "count", "chance", "settings"),
    [
        (shared_linear_terms, 8, 60, 2, {}),
        (shared_linear_terms, 8, 210, 7, INERTIA_FREE),
        (stable_set, 20, 12, 2, {"max_iter": 600}),
        (sphere_from_its_centre, 4, 6, 2, INERTIA_FREE),
    ],
)
def test_a_start_without_rank(casadi, family, size, count, chance, settings):
    """Single runs are chaotic, so they are compared in sum. chance is how many it may turn."""
    models = [family(size, np.random.default_rng(seed)) for seed in range(count)]
    ours, mumps = (
        [ending(m, settings | chosen) for m in models] for chosen in (ipopt.options(), {})
    )
    solved = np.array(
        [[status == "Solve_Succeeded" for status, *_ in runs] for runs in (ours, mumps)]
    )
    assert solved[0].sum() >= solved[1].sum() - chance > 0
    ratios = np.array([a[1] / b[1] for a, b in zip(ours, mumps, strict=True)])[solved.all(axis=0)]
    assert (ratios > 2).sum() <= (ratios < 0.5).sum() + chance
