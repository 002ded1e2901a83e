"""Carry out a Change: through a border where that serves, and else by factoring afresh."""

from blockldl._driver.border import border_after
from blockldl._driver.numeric import Numeric
from blockldl._driver.setup import Setup
from blockldl._driver.solver import Solver
from blockldl._matrix.change import Change, filling
from blockldl._matrix.low_rank import as_user_sees
from blockldl._runtime.log import logger


def _filling(numeric: Numeric) -> Change:
    terms = as_user_sees(numeric.copy_of_matrix(), numeric.hidden).terms()
    return filling(numeric.n, numeric.hidden, terms)


def filled(numeric: Numeric) -> Numeric:
    """Factors of the same matrix with no hidden rows, whose terms are written out."""
    solver = Solver(numeric.setup)
    solver.factor_changed(numeric.changed(_filling(numeric), numeric.setup))
    return solver.current()


def starting_point(solver: Solver) -> Numeric:
    """Hidden rows are given up once they take more room than a dense matrix would."""
    numeric = solver.to_change()
    is_crowded = numeric.entries_of_matrix > (numeric.n - numeric.hidden) ** 2
    return filled(numeric) if is_crowded else numeric


def apply(solver: Solver, old: Numeric, change: Change, setup: Setup) -> None:
    """old is the starting point, since which the caller has held the solver's lock."""
    problem = old.changed(change, setup)
    border = border_after(change, old)
    numeric = border and border.interior.numeric.bordered(problem, border)
    if numeric:
        solver.adopt(numeric)
    else:
        logger.info("factoring the changed K afresh")
        solver.factor_changed(problem)
