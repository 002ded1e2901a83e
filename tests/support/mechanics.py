"""Ill-conditioned models from mechanics, each as K and a load, and their exact solutions."""

from decimal import Context, Decimal, localcontext

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee


def exact_solution(K, b):
    """Of K and b as stored, by banded elimination in 80 digits. K must need no pivoting."""
    order = reverse_cuthill_mckee(sp.csr_matrix(K), symmetric_mode=True)
    upper = sp.triu(sp.csr_array(K)[order][:, order]).todok()
    with localcontext(Context(prec=80)):
        rows, x = [{} for _ in b], [Decimal(float(value)) for value in b[order]]
        for (i, j), value in upper.items():
            rows[i][j] = Decimal(float(value))
        for i, row in enumerate(rows):
            for j in row.keys() - {i}:
                multiplier = row[j] / row[i]
                x[j] -= multiplier * x[i]
                for k in row:
                    if k >= j:
                        rows[j][k] = rows[j].get(k, 0) - multiplier * row[k]
        for i in reversed(range(len(b))):
            x[i] = (x[i] - sum(v * x[j] for j, v in rows[i].items() if j > i)) / rows[i][i]
    return np.array(x, float)[np.argsort(order)]


def differences(n, order=1):
    first = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n), format="csr")
    return first if order == 1 else differences(n - 1, order - 1) @ first


def thin_plate(side):
    """K alone, and with no support: its null space holds the planes."""
    first, second, same = differences(side), differences(side, 2), sp.eye_array(side)
    J = sp.vstack([sp.kron(second, same), sp.kron(same, second), *[sp.kron(first, first)] * 2])
    return J.T @ J


def assembled(strains, stiffness):
    K = strains.T @ sp.diags_array(stiffness) @ strains
    return sp.csc_array((K + K.T) / 2)


def beam(elements, contrast, span=7.0):
    """Cubic elements, clamped at one end and loaded at the other. Its outer part is the stiffer."""
    h = span / elements
    curvatures = np.array([[0, -1, 0, 1], [2 / h, 1, -2 / h, 1]])
    element = curvatures.T @ np.diag([1 / h, 3 / h]) @ curvatures
    first = 2 * np.arange(elements)
    rows, columns = (first[:, None] + index.ravel() for index in np.indices((4, 4)))
    stiffness = 2100 * np.where(np.arange(elements) < 0.4 * elements, 1.0, contrast)
    entries = np.outer(stiffness, (element + element.T) / 2).ravel()
    K = sp.csc_array((entries, (rows.ravel(), columns.ravel())))[2:, 2:]
    return K, 1.0 * (np.arange(2 * elements) == 2 * elements - 2)


def plate(length, contrast, width=5):
    """A strip in bending, clamped at one end, under its own weight. Its outer half is stiffer."""
    along, across, eye = differences(length), differences(width), sp.eye_array
    strains = sp.vstack(
        [
            sp.kron(differences(length - 1) @ along, eye(width)),
            sp.kron(eye(length), differences(width - 1) @ across),
            sp.kron(along, across),
        ],
        format="csr",
    )
    is_outer = strains.indices[strains.indptr[:-1]] >= length * width // 2
    K = assembled(strains, 0.37 * np.where(is_outer, contrast, 1))[2 * width :, 2 * width :]
    return K, np.ones(K.shape[0])


def chain(n, contrast):
    """Springs in series, held at one end, with stiffnesses spread over the contrast."""
    stiffness = contrast ** np.random.default_rng(n).random(n)
    return assembled(differences(n + 1), stiffness)[1:, 1:], np.ones(n)


def membrane(side):
    """Its edges, and the place of each along the first axis."""
    step, eye = differences(side), sp.eye_array(side)
    strains = sp.vstack([sp.kron(step, eye), sp.kron(eye, step)], format="csr")
    strains.eliminate_zeros()
    return strains, strains.indices[strains.indptr[:-1]] // side


def inclusion(side, contrast):
    """A stiff band that floats in a soft membrane."""
    strains, place = membrane(side)
    K = assembled(strains, 1.3 * np.where(abs(place - side / 2) < side / 5, contrast, 1))
    return K[side:, side:], np.ones(side * (side - 1))


def tied(side, penalty):
    """A membrane with pairs of nodes tied together, and one edge held at 1, by penalties."""
    strains, _ = membrane(side)
    held, ties = np.arange(side**2) < side, strains[::7]
    K = 0.7 * strains.T @ strains + penalty * (ties.T @ ties) + sp.diags_array(1e30 * held)
    return sp.csc_array(K), np.where(held, 1e30, 0.1)


def weakly_held(side, spring):
    """A free membrane on one weak spring, under a load that sums to zero."""
    strains, _ = membrane(side)
    K = strains.T @ strains + sp.diags_array(spring * (np.arange(side**2) == side + 1))
    return sp.csc_array(K), np.arange(side**2) - (side**2 - 1) / 2
