"""Sparse symmetric indefinite LDL' for KKT systems."""

from importlib.util import find_spec as _find_spec

if _find_spec("blockldl._driver.solver") is None:
    raise ImportError(
        "blockldl was imported from its source folder, which has no compiled modules. "
        "Install it with `pip install .`, then run Python from another folder; "
        "run the tests with `pytest`, not `python -m pytest`."
    )

from blockldl._api.eqp import EQPResult, solve_eqp
from blockldl._api.factor import Factor
from blockldl._api.ldl import ldl
from blockldl._api.plan import Plan, analyze
from blockldl._api.schur import Schur, schur
from blockldl._api.summaries import Inertia, Info
from blockldl._runtime.errors import SingularMatrixError
from blockldl._scipy.drop_in import factorized, splu, spsolve
from blockldl._scipy.patch import patch_scipy

__version__ = "0.1.0"
__all__ = [
    "EQPResult",
    "Factor",
    "Inertia",
    "Info",
    "Plan",
    "Schur",
    "SingularMatrixError",
    "analyze",
    "factorized",
    "ldl",
    "patch_scipy",
    "schur",
    "solve_eqp",
    "splu",
    "spsolve",
]
