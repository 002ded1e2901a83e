"""What the JAX and PyTorch backends share: the systems of one plan, solved on NumPy's arrays.

A backward pass needs the factors of its forward pass, but JAX passes only arrays between them. So
factors are found again by their values, for as long as some `Systems` holds them. That also lets a
solve and a determinant share one factorization.
"""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary, finalize

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import NDArray

from blockldl import Factor, Plan
from blockldl._internal import Floats, entries_of, logger, strictly, twin_of

Values = NDArray[np.floating[Any]]  # in their own precision, which says what asymmetry is rounding
Shape = tuple[int, ...]

NO_SECOND_DERIVATIVE = (
    "logdet has no second derivative here: that needs more of the inverse than its selected entries"
)


class _Loan:
    """A Factor that nobody changes while this lives. Then it goes back, to be refactored."""

    def __init__(self, factor: Factor, values: Values, returned: deque[Any]) -> None:
        self.factor, self.values = factor, values
        # Not __del__, during which another thread can still find this by its weak reference.
        finalize(self, returned.append, (factor, values)).atexit = False  # exit handlers may solve


class Family:
    """The matrices of one plan, and those of their factors that are in use."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.entries = twin_of(plan), entries_of(plan)
        self._loans: WeakValueDictionary[int, _Loan] = WeakValueDictionary()
        self._returned: deque[tuple[Factor, Values]] = deque(maxlen=1)
        self._lock = threading.Lock()

    def check_shapes(self, values: Shape, b: Shape | None = None) -> None:
        length, n = self.entries.length, self.plan.shape[0]
        if values[-1:] != (length,):
            raise ValueError(
                f"values must have the shape (..., {length}), like the .data of K, but has {values}"
            )
        if b is None:
            return
        if b[-1:] != (n,):
            raise ValueError(
                f"b must have the shape (..., {n}), with a right-hand side in each row, but has {b}"
            )
        try:
            np.broadcast_shapes(values[:-1], b[:-1])
        except ValueError:
            raise ValueError(
                f"the batches of values and b do not match: {values[:-1]} and {b[:-1]}"
            ) from None

    def borrow(self, values: Values) -> _Loan:
        """values is contiguous."""
        checksum = int(values.view(np.uint32).sum(dtype=np.uint64))
        with self._lock:
            loan = self._loans.get(checksum)
            if loan is None or not _are_same(loan.values, values):
                loan = _Loan(self._factor(values), values.copy(), self._returned)
                self._loans[checksum] = loan
        return loan

    def _factor(self, values: Values) -> Factor:
        if not self._returned:
            return self.plan.factor(values=values)
        factor, its_values = self._returned.pop()
        if not _are_same(its_values, values):
            factor.refactor(values=values)
        return factor


def _are_same(first: Values, second: Values) -> bool:
    return first.dtype == second.dtype and np.array_equal(first, second)


_families: WeakKeyDictionary[Plan, Family] = WeakKeyDictionary()


def family_of(plan: Plan) -> Family:
    """It goes when the plan does, unless a computation still needs it."""
    if not isinstance(plan, Plan):
        raise TypeError(f"plan must come from blockldl.analyze(K), but is a {type(plan).__name__}")
    return _families.get(plan) or _families.setdefault(plan, Family(plan))


class Systems:
    """Solves and determinants, for arrays whose leading axes are a batch.

    It holds the factors that it has used, or the latest `limit` of them. Whatever would raise or
    warn is an error if it `raises`, and NaN otherwise.
    """

    def __init__(self, family: Family, *, raises: bool, limit: int | None = None) -> None:
        self.family, self._raises = family, raises
        self._latest: deque[_Loan] = deque(maxlen=limit)

    def _borrow(self, values: Values) -> _Loan:
        loan = self.family.borrow(values)
        if self._latest.maxlen is None or loan not in self._latest:
            self._latest.append(loan)
        return loan

    @contextmanager
    def _attempt(self, item: int = 0, count: int = 1) -> Iterator[None]:
        try:
            with strictly():
                yield
        except ValueError as error:  # which a LinAlgError is too
            if not self._raises:
                logger.info("a result is NaN: %s", error)
            elif count == 1:
                raise
            else:
                kind = type(error) if isinstance(error, LinAlgError) else ValueError
                raise kind(f"in matrix {item} of the batch, {error}") from None

    def _solve_with(self, matrix: Values, loads: Values) -> Floats:
        """One matrix, and a right-hand side in each row."""
        loan = self._borrow(matrix)
        with self._attempt():
            return loan.factor.solve(loads.T).T
        x = np.full(loads.shape, np.nan)
        if len(loads) > 1:  # a bad one spoils no other
            for row, load in enumerate(loads):
                with self._attempt():
                    x[row] = loan.factor.solve(load)
        return x

    def _solve_in_pairs(self, matrices: Values, loads: Values) -> Floats:
        x, ok = self.family.plan.solve(matrices, loads)
        if self._raises:
            for item in np.flatnonzero(~ok).tolist():  # again, to learn why
                with self._attempt(item, len(matrices)):
                    x[item] = self._solve_with(matrices[item], loads[item : item + 1])[0]
        return x

    def solve(self, values: Values, b: Values) -> Floats:
        """The batches of values and b broadcast against each other."""
        matrices, batch = _rows_of(values), np.broadcast_shapes(values.shape[:-1], b.shape[:-1])
        shape, count = (*batch, b.shape[-1]), len(matrices)
        loads = _rows_of(np.broadcast_to(b, shape))
        if not len(loads):
            return np.empty(shape)
        if count == len(loads) > 1:
            return self._solve_in_pairs(matrices, loads).reshape(shape)
        owners = np.broadcast_to(np.arange(count).reshape(values.shape[:-1]), batch)
        x = np.full(loads.shape, np.nan)
        owned = np.argsort(owners, axis=None, kind="stable").reshape(count, -1)
        for item, rows in enumerate(owned):
            with self._attempt(item, count):
                x[rows] = self._solve_with(matrices[item], loads[rows])
        return x.reshape(shape)

    def _logdets(self, values: Values, gradients: Floats | None) -> Floats:
        matrices, (rows, columns, sources, length) = _rows_of(values), self.family.entries
        logdets = np.full(len(matrices), np.nan)
        for item, matrix in enumerate(matrices):
            with self._attempt(item, len(matrices)):
                loan = self._borrow(matrix)
                logdets[item] = loan.factor.slogdet()[1]
                if gradients is not None:  # d log|det K| = trace(inverse(K) dK)
                    inverse = loan.factor.inverse_entries()
                    gradients[item] = np.bincount(sources, inverse[rows, columns], length)
        return logdets.reshape(values.shape[:-1])

    def logdet(self, values: Values) -> Floats:
        return self._logdets(values, None)

    def logdet_and_gradient(self, values: Values) -> tuple[Floats, Floats]:
        gradients = np.full(values.shape, np.nan)
        return self._logdets(values, _rows_of(gradients)), gradients


def _rows_of(array: NDArray[Any]) -> NDArray[Any]:
    return np.ascontiguousarray(array).reshape(prod(array.shape[:-1]), array.shape[-1])
