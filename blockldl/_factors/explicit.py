"""The factors as plain arrays: what users see, and what a pickle holds."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from blockldl._runtime.annotations import Floats, Integers


class Explicit(NamedTuple):
    """(S K S)[perm][:, perm] = L D L', where D has diagonal d and subdiagonal e[:-1]."""

    L: sp.csc_array
    d: Floats
    e: Floats
    perm: Integers
    scale: Floats


def assemble_factors(
    columns: tuple[Floats, Integers, Integers], perm: Integers, d: Floats, e: Floats, scale: Floats
) -> Explicit:
    data, indices, indptr = columns
    if indptr[-1] < 2**31:
        indptr = indptr.astype(np.int32)
    L = sp.csc_array((data, indices, indptr), shape=(len(d), len(d)))
    L.eliminate_zeros()  # the padding of supernodes
    L.sort_indices()
    return Explicit(L, d, e, perm, scale)


def block_diagonal(d: Floats, e: Floats) -> sp.csc_array:
    singles, pairs = np.flatnonzero(d), np.flatnonzero(e)
    index = np.r_[singles, pairs + 1, pairs], np.r_[singles, pairs, pairs + 1]
    return sp.csc_array((np.r_[d[singles], e[pairs], e[pairs]], index), shape=(len(d), len(d)))


def log_abs_determinant(d: Floats, e: Floats, scale: Floats) -> float:
    """Of a nonsingular K."""
    pairs = np.flatnonzero(e)
    singles = np.delete(d, np.r_[pairs, pairs + 1])
    coupling = e[pairs]
    relative = (d[pairs] / coupling) * (d[pairs + 1] / coupling) - 1  # a 2x2 determinant, over e**2
    logs = np.log(abs(np.r_[singles, relative])).sum() + 2 * np.log(abs(coupling)).sum()
    return float(logs - 2 * np.log(scale).sum())
