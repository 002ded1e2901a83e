"""blockldl as Ipopt's linear solver, loaded at run time through its ``ma97`` convention.

``python -m blockldl.backends.ipopt`` prints the options for a shell or AMPL.
"""

from __future__ import annotations  # or help() would spell out every alias

from collections.abc import Sequence
from typing import Literal

from blockldl._internal import Integers, checked_options
from blockldl.backends._bridge import libraries, packing, server

__all__ = ["options"]


class _PathWithSpaces(str):
    """Ipopt splits a command line and an options file at spaces, and Pyomo quotes neither. So as
    text this path brings its own quotes, while a host in this process takes it as it is."""

    def __str__(self) -> str:
        return '"' + self + '"'

    def __format__(self, specification: str) -> str:
        return format(str(self), specification)

    def __contains__(self, part: object) -> bool:
        """Pyomo would quote it once more in the environment if it saw a space."""
        return part != " " and super().__contains__(str(part))


def _loading_options() -> dict[str, str]:
    path = libraries.narrow_name(libraries.loaded_library("blockldl_ipopt"))
    return {
        "linear_solver": "ma97",
        "hsllib": _PathWithSpaces(path) if " " in path else path,
        "ma97_order": "amd",  # any but those for which Ipopt analyzes twice, or never
        "ma97_scaling": "none",
        "linear_system_scaling": "none",
    }


def options(
    *,
    method: Literal["auto", "sparse"] = "auto",
    ordering: str | Sequence[int] | Integers = "auto",
    pivot_threshold: float | None = None,
    threads: int | None = None,
) -> dict[str, str | int | float]:
    """The options that make Ipopt 3.14 solve with blockldl.

    Ipopt's banner will say ``ma97``, but no HSL code is involved.

    Parameters
    ----------
    method, ordering, pivot_threshold, threads : optional
        As in `blockldl.ldl`, but `method` cannot be "block".

    Returns
    -------
    dict
        Ipopt's options by name. They serve in any process on this machine, and for Ipopt as a
        separate program: ``SolverFactory("ipopt").solve(model, options=options())`` in Pyomo.

    Examples
    --------
    >>> import casadi
    >>> from blockldl.backends import ipopt
    >>> x = casadi.SX.sym("x", 2)
    >>> problem = {"x": x, "f": casadi.sumsqr(x), "g": x[0] + x[1]}
    >>> settings = ipopt.options() | {"print_level": 0, "sb": "yes"}
    >>> solver = casadi.nlpsol("s", "ipopt", problem, {"ipopt": settings, "print_time": False})
    >>> print(solver(lbg=2, ubg=2)["x"])
    [1, 1]
    """
    if method == "block":  # type: ignore[comparison-overlap]
        raise ValueError('method="block" would reject a regularized step: use "auto" or "sparse"')
    checked = checked_options(None, method, ordering, pivot_threshold, threads)
    result: dict[str, str | int | float] = {
        **_loading_options(),
        "ma97_nemin": packing.packed_choices(checked),
        "ma97_print_level": packing.caller_number(),
    }
    if checked.pivot_threshold is not None:
        result["ma97_small"] = checked.pivot_threshold
    server.listen()
    return result


if __name__ == "__main__":
    print(*(f"{key}={value}" for key, value in _loading_options().items()))
