"""SciPy's ``trust-constr`` with blockldl for its projections.

SciPy has no hook for a linear solver, and patching it would reach every other caller. So each call
runs private copies of SciPy's functions: the same code, with one name bound to ours.
"""

from collections.abc import Callable
from importlib import import_module
from types import FunctionType
from typing import Any

import scipy
import scipy.optimize

from blockldl.backends._projections import Projections

__all__ = ["method"]


def _scipys(name: str, module: str) -> Any:
    try:
        return getattr(import_module(f"scipy.optimize._trustregion_constr.{module}"), name)
    except (ImportError, AttributeError) as error:
        raise _unknown_scipy(name) from error


def _unknown_scipy(name: str) -> RuntimeError:
    return RuntimeError(f"blockldl does not know SciPy {scipy.__version__}'s trust-constr: {name}")


def _rebound(function: Any, **names: Any) -> Any:
    """A copy of the function, in which these global names have other values."""
    if missing := names.keys() - set(function.__code__.co_names):
        raise _unknown_scipy(f"{function.__name__} does not call {', '.join(missing)}")
    scope = function.__globals__ | names
    copy = FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _minimize_with(projections: Projections) -> Any:
    sqp = _scipys("equality_constrained_sqp", "equality_constrained_sqp")
    sqp = _rebound(sqp, projections=projections)
    barrier = _scipys("tr_interior_point", "tr_interior_point")
    barrier = _rebound(barrier, equality_constrained_sqp=sqp)
    driver = _scipys("_minimize_trustregion_constr", "minimize_trustregion_constr")
    driver = _rebound(driver, equality_constrained_sqp=sqp, tr_interior_point=barrier)
    return _rebound(scipy.optimize.minimize, _minimize_trustregion_constr=driver)


def method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> Any:
    """SciPy's ``trust-constr``, solving with blockldl. Pass it to ``minimize`` as the `method`.

    The gain needs sparse Jacobians, or the option ``sparse_jacobian=True``. Dense ones stay with
    SciPy's QR.

    Parameters
    ----------
    fun, x0, args, jac, hess, hessp, bounds, constraints, tol, callback
        As in `scipy.optimize.minimize`.
    **options
        Those of ``method="trust-constr"``.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from ``method="trust-constr"``.

    Notes
    -----
    ``minimize`` hands no custom method a `jac` of ``"3-point"`` or ``"cs"``, so those become
    ``"2-point"``. To keep them, call this function in place of ``minimize``.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> from scipy.optimize import LinearConstraint, minimize
    >>> from blockldl.backends import trust_constr
    >>> total = LinearConstraint(sp.csr_array([[1.0, 1.0]]), 2, 2)
    >>> minimize(lambda x: x @ x, [3, 0], method=trust_constr.method, constraints=total).x.round(4)
    array([1., 1.])
    """
    minimize = _minimize_with(Projections(_scipys("projections", "projections")))
    return minimize(
        fun,
        x0,
        args,
        method="trust-constr",
        jac=jac,
        hess=hess,
        hessp=hessp,
        bounds=bounds,
        constraints=constraints,
        tol=tol,
        callback=callback,
        options=options,
    )
