"""The operator that Factor.root returns. That method's docstring describes it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from blockldl._driver.numeric import Numeric
from blockldl._queries.root import root_of
from blockldl._runtime.annotations import Floats, MatrixLike


class Root(LinearOperator):
    """R, where ``K = R diag(R.signs) R'``. See `blockldl.Factor.root`."""

    signs: Floats

    def __init__(self, numeric: Numeric) -> None:
        self._root = root_of(numeric)
        self.signs = self._root.signs
        self.signs.flags.writeable = False
        # SciPy's stubs lack the constructor that its subclasses call.
        super().__init__(np.dtype(np.float64), (len(self.signs),) * 2)  # type: ignore[call-arg]

    def solve(self, b: MatrixLike, trans: str = "N") -> NDArray[Any]:
        """Solve ``R x = b``, or with ``trans="T"`` solve ``R' x = b``, for one column or many."""
        if not (isinstance(trans, str) and trans in ("N", "T", "H")):
            raise ValueError(f'trans must be "N" or "T", not {trans!r}')
        return self._root.apply(b, inverted=True, transposed=trans != "N")

    def _matmat(self, x: MatrixLike) -> NDArray[Any]:
        return self._root.apply(x, inverted=False, transposed=False)

    def _rmatmat(self, x: MatrixLike) -> NDArray[Any]:
        return self._root.apply(x, inverted=False, transposed=True)

    _matvec, _rmatvec = _matmat, _rmatmat

    def __matmul__(self, x: Any) -> Any:
        """SciPy's way to _matmat takes as long as a small product."""
        return self._matmat(x) if type(x) is np.ndarray and x.ndim else super().__matmul__(x)

    def __reduce__(self) -> Any:
        raise TypeError("a root cannot be pickled: pickle the Factor")
