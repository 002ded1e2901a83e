"""Symbolic elimination by its definition, as the reference for orderings, trees and flops."""

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla


def pattern_of_l(K, order=None):
    """Dense, with the diagonal. Each pivot joins all the rows below it in a clique."""
    order = np.arange(K.shape[0]) if order is None else order
    filled = (K.toarray() != 0)[np.ix_(order, order)] | np.eye(len(order), dtype=bool)
    for j in range(len(order)):
        rows = j + 1 + np.flatnonzero(filled[j + 1 :, j])
        filled[np.ix_(rows, rows)] = True
    return np.tril(filled)


def dominant(pattern):
    """A definite matrix on the pattern and its mirror, in which no entry of L cancels."""
    links = abs(sp.csc_array(pattern + pattern.T))
    return sp.csc_array(sp.diags_array(2 * links.sum(axis=0) + 1) - links)


def superlu_entries(K, order=None):
    """Of L, for a dominant K in this order, or else by SuperLU's multiple minimum degree."""
    spec = "MMD_AT_PLUS_A" if order is None else "NATURAL"
    K = K if order is None else sp.csc_array(K[order][:, order])
    return spla.splu(K, spec, diag_pivot_thresh=0, options={"SymmetricMode": True}).L.nnz
