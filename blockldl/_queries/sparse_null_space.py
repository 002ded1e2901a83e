"""A sparse basis of the null space. Each column is 1 in the row of its own zero pivot and 0 in
those of the others, so its rows are one smallest set that depend on each other."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from blockldl._driver import checked
from blockldl._driver.contradiction import dependencies_of
from blockldl._driver.numeric import Numeric
from blockldl._driver.policy import Need, remembered
from blockldl._factors.explicit import Explicit
from blockldl._queries.dependencies import sweep_dependencies
from blockldl._runtime.annotations import Floats, Integers
from blockldl._runtime.messages import warn
from blockldl._runtime.tolerances import ALARMING, NULL_NOISE, PROMISED


def _swept(factors: Explicit) -> tuple[Any, Integers, Floats]:
    """The basis, the rows of the zero pivots, and the root of each row's mass, in K's units.

    The factors are exact for K + E with |E[i, j]| <~ eps sqrt(m[i] m[j]). That leaves an error of
    about eps sqrt(m[j]) max(|z| sqrt(m)) / |pivot j| in entry j of a null vector.
    """
    L, d, e, perm, scale = factors
    sizes = abs(d) + abs(e) + np.roll(abs(e), 1)
    pivots, root_mass = np.flatnonzero(sizes == 0), np.sqrt(L.power(2) @ sizes)
    noise = NULL_NOISE * root_mass / np.where(sizes > 0, sizes, 1)
    entries, rows, start = sweep_dependencies(sp.csr_array(L), pivots, root_mass, noise)
    rows, own_rows = perm[rows], perm[pivots]
    entries *= scale[rows] / np.repeat(scale[own_rows], np.diff(start))
    basis = sp.csc_array((entries, rows, start), shape=(len(d), len(pivots)))
    return basis, own_rows, root_mass[np.argsort(perm)] / scale


def _errors(K: Any, basis: Any, root_mass: Floats) -> Floats:
    """Of each column z: the largest entry of K z, over what rounding in its row explains."""
    image, errors = sp.coo_array(K @ basis), np.zeros(basis.shape[1])
    sizes, entries = np.zeros_like(errors), sp.coo_array(basis)
    np.maximum.at(sizes, entries.col, abs(entries.data) * root_mass[entries.row])
    with np.errstate(all="ignore"):
        relative = abs(image.data) / root_mass[image.row] / sizes[image.col]
    np.maximum.at(errors, image.col, np.where(image.data == 0, 0, np.nan_to_num(relative, nan=1)))
    return errors


def _basis(numeric: Numeric) -> Any:
    K, (basis, own_rows, root_mass) = numeric.copy_of_matrix(), _swept(numeric.explicit())
    is_poor = _errors(K, basis, root_mass) > PROMISED
    if is_poor.any():  # growth in L, or too much was taken for noise: refine these against K
        poor, width = own_rows[is_poor], checked.chunk_width(numeric.n)
        chunks = (poor[first : first + width] for first in range(0, len(poor), width))
        mended = sp.hstack([sp.csc_array(dependencies_of(numeric, K, rows)) for rows in chunks])
        if not (error := _errors(K, mended, root_mass).max()) <= ALARMING:
            warn(f"the null space may be inaccurate: K N reaches {error:.1e} of K")
        basis = sp.csc_array(sp.hstack([basis[:, np.flatnonzero(~is_poor)], mended]))
        own_rows = np.r_[own_rows[~is_poor], poor]
    basis = basis[numeric.hidden :] if numeric.hidden else basis
    return basis[:, np.argsort(own_rows)].sorted_indices()


def sparse_null_space(numeric: Numeric) -> sp.csc_array:
    """The columns stand in the order of their zero pivots' rows."""
    if not numeric.zero:
        return sp.csc_array((numeric.n - numeric.hidden, 0))
    basis: sp.csc_array = remembered(checked.require(Need.STABILITY, numeric), _basis)
    return basis
