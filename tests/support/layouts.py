"""One symmetric matrix in each way that a user may hold it."""

import numpy as np
import scipy.sparse as sp


def _split(coo, rng):
    """The same matrix with each entry in up to three parts, in any order."""
    entries = rng.permutation(np.repeat(np.arange(coo.nnz), rng.integers(1, 4, coo.nnz)))
    shares = 1 / np.bincount(entries)[entries]
    index = coo.row[entries], coo.col[entries]
    return sp.coo_array((coo.data[entries] * shares, index), shape=coo.shape)


def _compressed(kind, coo):
    """Its entries stay as they come within each column, or row."""
    major, minor = (coo.col, coo.row) if kind is sp.csc_array else (coo.row, coo.col)
    order = np.argsort(major, kind="stable")
    indptr = np.searchsorted(major[order], np.arange(coo.shape[0] + 1))
    return kind((coo.data[order], minor[order], indptr), shape=coo.shape)


def _wide_indices(K):
    K.indices, K.indptr = K.indices.astype(np.int64), K.indptr.astype(np.int64)
    return K


def _with_spare_room(K):
    K.indices, K.data = np.r_[K.indices, np.int32([-1, 10**9])], np.r_[K.data, 7, 7]
    return K


def _with_a_lone_zero(coo):
    index = np.r_[coo.row, 0], np.r_[coo.col, coo.shape[0] - 1]
    return sp.coo_array((np.r_[coo.data, 0], index), shape=coo.shape)


# By name: from a coo_array and a generator to the user's matrix, and its triangle.
LAYOUTS = {
    "csc": (lambda K, rng: sp.csc_array(K), None),
    "csr": (lambda K, rng: sp.csr_matrix(K), None),
    "coo": (lambda K, rng: sp.coo_matrix(K), None),
    "int64": (lambda K, rng: _wide_indices(sp.csc_array(K)), None),
    "spare room": (lambda K, rng: _with_spare_room(sp.csc_array(K)), None),
    "lone zero": (lambda K, rng: _with_a_lone_zero(K), None),
    "duplicates": (_split, None),
    "unsorted csc": (lambda K, rng: _compressed(sp.csc_array, _split(K, rng)), None),
    "unsorted csr": (lambda K, rng: _compressed(sp.csr_array, _split(K, rng)), None),
    "lower": (lambda K, rng: sp.tril(K, format="csc"), "lower"),
    "upper csr": (lambda K, rng: sp.triu(K, format="csr"), "upper"),
    "upper, duplicates": (lambda K, rng: _split(sp.triu(K), rng), "upper"),
    "half ignored": (lambda K, rng: sp.csc_array(sp.tril(K) + 5 * sp.triu(K, 1)), "lower"),
}


def coordinates(K):
    """The row and the column of each entry in use."""
    if K.format == "coo":
        return K.row, K.col
    major, minor = np.repeat(np.arange(K.shape[0]), np.diff(K.indptr)), K.indices[: K.indptr[-1]]
    return (major, minor) if K.format == "csr" else (minor, major)


def rescaled_values(K, scale):
    """The .data of diag(scale) K diag(scale). Leading axes of scale are a batch."""
    (rows, columns), values = coordinates(K), np.tile(K.data, (*scale.shape[:-1], 1))
    values[..., : len(rows)] *= scale[..., rows] * scale[..., columns]
    return values
