"""CVXOPT's scaling W, cone by cone, as entries of a sparse KKT matrix with a fixed pattern.

Each class appends its rows to the matrix from ``first`` on. ``rows`` and ``columns`` give its
entries in one triangle, and ``update`` their values for a new W. ``pack`` maps its part of CVXOPT's
z to its rows of the right-hand side, and ``unpack`` maps the solution back to W uz.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from blockldl._internal import Floats

Scaling = dict[str, Any]


class Orthant:
    """Rows [G, -W'W] for a diagonal W."""

    def __init__(self, G: Any, first: int) -> None:
        self.size = self.z_size = G.shape[0]
        G, own = sp.coo_array(G), first + np.arange(self.size)
        self.rows, self.columns = np.r_[first + G.row, own], np.r_[G.col, own]
        self._constant = G.data

    def update(self, W: Scaling) -> Floats:
        self._d = np.array(W["d"]).ravel()
        return np.concatenate([self._constant, -(self._d**2)])

    def pack(self, z: Floats) -> Floats:
        return z

    def unpack(self, u: Floats) -> Floats:
        result: Floats = self._d * u
        return result


class SecondOrderCones:
    """Rows [G, -W'W], where two more rows a cone keep the dense W'W out of the matrix.

    W = beta (2 v v' - J) has the eigenvalues beta s and beta / s, s = (v0 + |v1|)**2, along
    p, q = (1, +-v1 / |v1|) / sqrt(2), and beta elsewhere. So -W'W = -beta**2 I - a a' + c c' with
    a along p and c along q: the Schur complement of [a, c] against diag(1, -1).
    """

    def __init__(self, G: Any, sizes: list[int], first: int) -> None:
        self.z_size, count = G.shape[0], len(sizes)
        self.size = self.z_size + 2 * count
        self._heads = np.cumsum([0, *sizes[:-1]])
        self._cone = np.repeat(np.arange(count), sizes)
        G, own = sp.coo_array(G), first + np.arange(self.size)
        cone_rows, a_rows = own[: self.z_size], first + self.z_size + self._cone
        self.rows = np.r_[first + G.row, own, a_rows, a_rows + count]
        self.columns = np.r_[G.col, own, cone_rows, cone_rows]
        self._constant, self._signs = G.data, np.repeat([1.0, -1.0], count)

    def update(self, W: Scaling) -> Floats:
        heads, cone = self._heads, self._cone
        self._v = np.concatenate(W["v"]).ravel()
        self._beta = np.array(W["beta"])[cone]
        tail = self._v.copy()
        tail[heads] = 0
        length = np.sqrt(np.add.reduceat(tail**2, heads))
        stretch = np.maximum((self._v[heads] + length) ** 4, 1)[cone]
        p = tail / np.where(length > 0, length, 1)[cone]
        q = -p
        p[heads] = q[heads] = 1
        a = self._beta * np.sqrt((stretch - 1) / 2) * p
        c = self._beta * np.sqrt((1 - 1 / stretch) / 2) * q
        return np.concatenate([self._constant, -(self._beta**2), self._signs, a, c])

    def pack(self, z: Floats) -> Floats:
        return np.concatenate([z, np.zeros(len(self._signs))])

    def unpack(self, u: Floats) -> Floats:
        u = u[: self.z_size]
        result: Floats = 2 * self._v * np.add.reduceat(self._v * u, self._heads)[self._cone] + u
        result[self._heads] -= 2 * u[self._heads]
        result *= self._beta
        return result


class SemidefiniteCone:
    """Rows [inverse(W') G, -I] on the packed lower triangle, whose unknown is W uz itself.

    inverse(W') maps Z to rti' Z rti, which fills only the columns of G that meet the cone.
    """

    def __init__(self, G: Any, order: int, index: int, first: int) -> None:
        self._order, self._index, self.z_size = order, index, order * order
        self._i, self._j = np.tril_indices(order)
        self._weight = np.where(self._i == self._j, 1, np.sqrt(2))
        self.size = len(self._i)
        lower = sp.csr_array(G)[self._i + order * self._j]  # CVXOPT reads only that triangle
        used = np.unique(lower.indices)
        self._G = sp.csr_array(lower[:, used].T)
        own = first + np.arange(self.size)
        self.rows = np.r_[np.tile(own, len(used)), own]
        self.columns = np.r_[np.repeat(used, self.size), own]

    def _symmetric(self, lower: Floats) -> Floats:
        full = np.empty((*lower.shape[:-1], self._order, self._order))
        full[..., self._i, self._j] = full[..., self._j, self._i] = lower
        return full

    def _scaled(self, lower: Floats) -> Floats:
        product = self._rti.T @ self._symmetric(lower) @ self._rti
        result: Floats = product[..., self._i, self._j] * self._weight
        return result

    def update(self, W: Scaling) -> Floats:
        self._rti = np.array(W["rti"][self._index])
        return np.concatenate([self._scaled(self._G.toarray()).ravel(), np.full(self.size, -1.0)])

    def pack(self, z: Floats) -> Floats:
        return self._scaled(z[self._i + self._order * self._j])

    def unpack(self, u: Floats) -> Floats:
        return self._symmetric(u / self._weight).ravel()


Cone = Orthant | SecondOrderCones | SemidefiniteCone


def split_into_cones(G: Any, dims: dict[str, Any], first: int) -> list[Cone]:
    """G is a csr_array."""
    linear, second_order, orders = dims.get("l", 0), list(dims.get("q", [])), dims.get("s", [])
    at = linear + sum(second_order)
    expected = at + sum(order * order for order in orders)
    if G.shape[0] != expected:
        raise ValueError(f"dims describes {expected} rows, but G has {G.shape[0]}")
    cones: list[Cone] = [Orthant(G[:linear], first)]
    first += linear
    if second_order:
        cones.append(SecondOrderCones(G[linear:at], second_order, first))
        first += cones[-1].size
    for index, order in enumerate(orders):
        if order:
            cones.append(SemidefiniteCone(G[at : at + order * order], order, index, first))
            first += cones[-1].size
            at += order * order
    return cones
