"""Sparse symmetric indefinite LDL' for KKT systems."""

from importlib.util import find_spec as _find_spec

if _find_spec("blockldl._solver") is None:
    raise ImportError(
        "blockldl was imported from its source folder, which has no compiled modules. "
        "Install it with `pip install .`, then run Python from another folder; "
        "run the tests with `pytest`, not `python -m pytest`."
    )

from blockldl._eqp import solve_eqp
from blockldl._errors import SingularMatrixError
from blockldl._factor import Factor, ldl
from blockldl._scipy_api import factorized, spsolve

__version__ = "0.1.0"
__all__ = ["Factor", "SingularMatrixError", "factorized", "ldl", "solve_eqp", "spsolve"]
