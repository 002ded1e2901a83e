"""All that mpi/ and backends/ use of the package, beside its public names.

It is private, and may change in any release. A change behind it needs no look at those two folders
as long as these names keep their meaning. _internal.pxd is the same for their Cython modules.
"""

from blockldl._api.options import ORDERINGS, Options, checked_options, checked_steps
from blockldl._api.plan import Entries, entries_of, twin_of
from blockldl._driver.numeric import Numeric
from blockldl._driver.policy import Need, factors_with
from blockldl._driver.recovery import error_to_warn_of, recover
from blockldl._driver.solver import Solver
from blockldl._driver.tail import factor_tail
from blockldl._matrix.convert import (
    COMPRESSED,
    MAX_ORDER,
    checked_copy,
    finite_right_hand_side,
    real_columns,
    real_matrix,
)
from blockldl._numeric.factorization import Evidence
from blockldl._queries.bordered import Bordered
from blockldl._queries.sweeps import complement_of
from blockldl._runtime.annotations import Floats, Integers, MatrixLike
from blockldl._runtime.errors import NotSymmetricError
from blockldl._runtime.limits import default_threads
from blockldl._runtime.log import logger
from blockldl._runtime.memory import could_allocate
from blockldl._runtime.messages import (
    no_solution,
    strictly,
    warn_of_inaccuracy,
    warn_of_uncertain_inertia,
)
from blockldl._runtime.tolerances import MAX_COMPLEMENT_GROWTH, PROMISED
from blockldl._verdicts.array_system import ArraySystem
from blockldl._verdicts.columns import Solution

__all__ = [  # noqa: RUF022
    # Checking what the user gives.
    "Options", "ORDERINGS", "checked_options", "checked_steps", "checked_copy", "real_matrix",
    "finite_right_hand_side", "real_columns", "COMPRESSED", "MAX_ORDER", "NotSymmetricError",
    # Factoring and solving, with no warning and no error of their own.
    "Solver", "Numeric", "Solution", "factors_with", "Need", "Evidence", "recover",
    # Eliminating part of a matrix, and factoring what that leaves.
    "Bordered", "complement_of", "factor_tail", "MAX_COMPLEMENT_GROWTH",
    # Passing a verdict on other factors, and wording it as ldl does.
    "ArraySystem", "error_to_warn_of", "no_solution", "warn_of_inaccuracy",
    "warn_of_uncertain_inertia", "logger", "PROMISED", "strictly",
    # Differentiating in a plan's values.
    "Entries", "entries_of", "twin_of",
    # The machine.
    "could_allocate", "default_threads",
    # Annotations.
    "Floats", "Integers", "MatrixLike",
]  # fmt: skip
