"""ldl, the way to a Factor."""

from __future__ import annotations  # or help() would spell out every alias

from collections.abc import Sequence
from typing import Literal

from numpy.typing import ArrayLike

from blockldl._api.factor import Factor
from blockldl._api.options import Options, checked_options
from blockldl._driver.solver import Solver
from blockldl._runtime.annotations import Integers, MatrixLike
from blockldl._runtime.messages import warn_of_uncertain_inertia
from blockldl._runtime.progress import Progress, reporting_to

_DEFAULTS = Options()
_DEFAULT_SETUP = _DEFAULTS.setup()


def ldl(
    K: MatrixLike,
    *,
    shift: ArrayLike | None = None,
    signs: ArrayLike | None = None,
    triangle: Literal["lower", "upper"] | None = None,
    method: Literal["auto", "block", "sparse"] = "auto",
    ordering: str | Sequence[int] | Integers = "auto",
    pivot_threshold: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Factor:
    """Factor a real symmetric matrix, which may be indefinite or singular, as ``L D L'``.

    Parameters
    ----------
    K : sparse array or matrix, or array_like, shape (n, n)
        Of real or integer values. It is copied and never changed. Sorted CSC or CSR in float64 is
        the fastest to read.
    shift : float or array_like, shape (n,), optional
        Factor ``K + diag(shift)``. K need not store its diagonal.
    signs : array_like, shape (n,), optional
        A promise that K is quasi-definite, and that the pivot of row ``i`` has the sign
        ``signs[i]``, which is +1 or -1. Nothing is then searched or proven. A pivot that is too
        small or has the other sign is replaced, and counted in ``info.perturbed``. The inertia is
        then that of a nearby matrix, but solves are still checked against K.
    triangle : {None, "lower", "upper"}, optional
        Read only that half of K. By default K must be symmetric to 512 rounding units, or 16 of
        single precision for float32. Its symmetric part is then factored, and solves are refined
        against K as given.
    method : {"auto", "block", "sparse"}, optional
        "block" eliminates block-diagonal constraints first, and is an error if K has none, also in
        a later ``refactor``. "sparse" skips the search for them. "auto" picks by predicted cost.
    ordering : {"auto", "amd", "dissection", "metis", "natural"} or array_like, optional
        The order in which the sparse route eliminates the rows, by name or as a permutation.
        "auto" picks between minimum degree ("amd") and nested dissection by predicted cost.
        "metis" needs the extra ``metis``. "natural" and a permutation turn ``method="auto"`` into
        "sparse", and ``method="block"`` ignores them.
    pivot_threshold : float in [0, 1], optional
        On the block route, the share of its row's largest entry that a pivot must reach
        (default 0.1). On the sparse route, pivot so that ``|L| <= 1 / min(threshold, 0.5)``;
        by default a fixed order is tried and checked first, then 0.01.
    threads : int, optional
        By default, the processors available, within the usual thread-limit variables.
    progress : callable, optional
        ``progress(phase, fraction)`` is called on the caller's thread, about five times a second,
        and last with ``("done", 1.0)``. An exception in it cancels the call, as Ctrl-C does.

    Returns
    -------
    Factor
        It solves systems with K, and knows K's inertia.

    Raises
    ------
    ValueError
        If K is not square, real, symmetric and finite, or its index arrays are corrupt.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If K is so close to singular that its inertia is uncertain.

    Examples
    --------
    Minimize ``x**2 + y**2`` subject to ``x + y = 2``. The third unknown is the multiplier.

    >>> import scipy.sparse as sp
    >>> import blockldl
    >>> H, A = 2 * sp.eye_array(2), sp.csr_array([[1.0, 1.0]])
    >>> F = blockldl.ldl(sp.block_array([[H, A.T], [A, None]]))
    >>> F.solve([0, 0, 2])
    array([ 1.,  1., -2.])

    One positive eigenvalue for each variable shows that this is a minimum.

    >>> F.inertia
    Inertia(positive=2, negative=1, zero=0)
    """
    factor = Factor.__new__(Factor)
    if (
        triangle is None
        and pivot_threshold is threads is signs is None
        and method is _DEFAULTS.method
        and ordering is _DEFAULTS.ordering
    ):  # checking the defaults would take as long as factoring a tiny matrix
        factor._options, factor._solver = _DEFAULTS, Solver(_DEFAULT_SETUP)
    else:
        factor._options = checked_options(
            triangle, method, ordering, pivot_threshold, threads, signs
        )
        factor._solver = Solver(factor._options.setup())
    if progress is None:  # as in Factor.refactor
        factor._solver.factor(K, shift)
    else:
        with reporting_to(progress):
            factor._solver.factor(K, shift)
    if not factor._solver.certain:
        warn_of_uncertain_inertia()
    return factor
