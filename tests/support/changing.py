"""A Factor and the dense matrix that it should stand for, changed together at random.

The numbers are small integers, so a singular matrix is exactly singular.
"""

import copy

import numpy as np
import scipy.sparse as sp
from layouts import coordinates
from matrices import grid_laplacian, saddle

import blockldl


def _with_blocks(rng):
    R = rng.integers(-1, 2, (44, 44))
    A = sp.block_diag([sp.csr_array(rng.integers(1, 4, (2, 11)) + 4 * np.eye(2, 11))] * 4)
    return saddle(sp.csr_array(R @ R.T + np.eye(44)), A), {"method": "block"}


def _quasi_definite(rng):
    A = sp.csr_array(rng.integers(-1, 2, (9, 36)) * (rng.random((9, 36)) < 0.2))
    K = sp.block_array([[grid_laplacian(6), A.T], [A, -sp.eye_array(9)]])
    return K, {"signs": np.repeat([1, -1], [36, 9])}


STARTS = {
    "grid": lambda rng: (grid_laplacian(7), {}),
    "tiny": lambda rng: (grid_laplacian(2), {}),
    "indefinite": lambda rng: (grid_laplacian(6) - 3 * sp.eye_array(36), {"pivot_threshold": 0.1}),
    "constrained": lambda rng: (saddle(grid_laplacian(6), sp.eye_array(8, 36, k=3)), {}),
    "permuted": lambda rng: (grid_laplacian(6), {"ordering": rng.permutation(36)}),
    "blocks": _with_blocks,
    "signed": _quasi_definite,
}


class Changing:
    def __init__(self, start, rng):
        K, self.options = STARTS[start](rng)
        self.rng, self.given = rng, sp.coo_array(K, dtype=float)
        self.F, self.K = blockldl.ldl(self.given, **self.options), self.given.toarray()
        self.shift, self.terms = np.zeros(len(self.K)), []

    @property
    def dense(self):
        return self.K + np.diag(self.shift)

    def _columns(self, share):
        shape = len(self.K), self.rng.choice([1, 1, 1, 2, 3])
        return self.rng.choice([-2.0, -1, 1, 2], shape) * (self.rng.random(shape) < share)

    def _in_any_form(self, matrix):
        forms = [np.array, np.asfortranarray, sp.csc_array, sp.coo_matrix, sp.csr_array]
        if matrix.shape[1] == 1 and self.rng.random() < 0.5:
            return matrix[:, 0]
        return forms[self.rng.integers(len(forms))](matrix)

    def _update(self, U, weights):
        self.F.update(self._in_any_form(U), weights)
        self.K = self.K + U * weights @ U.T
        if (U.any(axis=0) * weights).any():
            self.given, self.options = None, {}

    def _append(self, B, C):
        self.F.append(self._in_any_form(B), C)
        self.K, self.shift = np.block([[self.K, B], [B.T, C]]), np.r_[self.shift, np.zeros(len(C))]
        self.given, self.options, self.terms = None, {}, []

    def update(self, share=0.06):
        U = self._columns(share)
        self.terms.append((U, self.rng.choice([-1, -0.5, 0, 1, 2], U.shape[1])))
        self._update(*self.terms[-1])

    def update_densely(self):
        self.update(share=1)

    def take_a_term_back(self):
        if self.terms:
            U, weights = self.terms.pop()
            self._update(U, -weights)

    def cancel_a_row(self):
        """K - k k' / K[j, j] has a row of zeros."""
        rows = np.flatnonzero(np.isin(abs(self.dense.diagonal()), [1, 2, 4]))
        if len(rows) and abs(self.K).max() < 100:
            j = self.rng.choice(rows)
            self.terms.append((self.dense[:, [j]], np.array([-1 / self.dense[j, j]])))
            self._update(*self.terms[-1])

    def append(self):
        B = self._columns(self.rng.choice([0.05, 0.1, 1]))
        C = self.rng.integers(-1, 2, (B.shape[1],) * 2) * self.rng.integers(2)
        self._append(B, C + C.T)

    def repeat_a_row(self):
        if len(self.K):
            j = self.rng.integers(len(self.K))
            self._append(self.dense[:, [j]], self.dense[[j]][:, [j]])

    def _delete(self, rows):
        self.F.delete(rows)
        self.K = np.delete(np.delete(self.K, rows, 0), rows, 1)
        self.shift, self.given, self.options, self.terms = np.delete(self.shift, rows), None, {}, []

    def delete(self):
        if len(self.K) > 1:
            self._delete(self.rng.choice(len(self.K), self.rng.integers(1, 3), replace=False))

    def delete_the_last(self):
        if len(self.K):
            self._delete(len(self.K) - 1)

    def mend(self):
        """Delete rows until it is nonsingular."""
        while self.F.inertia.zero:  # each turn lowers the nullity
            self._delete(np.argmax(abs(np.linalg.svd(self.dense)[2][-1])))

    def _new_shift(self):
        """A promise of signs, or of blocks, is kept."""
        is_positive = self.K.diagonal() > 0 if self.options else True
        self.shift = 1.0 * self.rng.integers(0, 3, len(self.K)) * is_positive
        return self.shift

    def refactor_with_a_shift(self):
        self.F.refactor(shift=self._new_shift())

    def refactor(self):
        self.given, self.shift = sp.csr_array(self.K), np.zeros(len(self.K))
        self.F.refactor(self.given)

    def refactor_with_values(self):
        if self.given is not None:
            self.K = 2 * self.K if abs(self.K).max(initial=0) < 50 else self.K
            self.F.refactor(values=self.K[coordinates(self.given)], shift=self._new_shift())

    def load(self):
        self.F = copy.copy(self.F)

    def step(self):
        calls = 3 * [self.update, self.append, self.delete, self.mend, self.take_a_term_back]
        calls += [self.update_densely, self.cancel_a_row, self.repeat_a_row, self.delete_the_last]
        calls += [self.refactor, self.refactor_with_a_shift, self.refactor_with_values, self.load]
        call = calls[self.rng.integers(len(calls))]
        call()
        return call.__name__
