"""Models with redundant rows and flat directions end at least as well as with MUMPS."""

import numpy as np
import pytest

from blockldl.backends import ipopt

ca = pytest.importorskip("casadi")

from degenerate import FAMILIES, contradiction  # noqa: E402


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
