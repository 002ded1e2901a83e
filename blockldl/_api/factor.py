"""The Factor that ldl returns."""

from __future__ import annotations  # or help() would spell out every alias

from collections.abc import Callable
from typing import Any, Literal, overload

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from blockldl._api import changes, pickling
from blockldl._api.options import Options, checked_steps, checked_tolerance
from blockldl._api.root import Root
from blockldl._api.summaries import Inertia, Info
from blockldl._driver.changes import apply, filled, starting_point
from blockldl._driver.checked import finish_solve, require
from blockldl._driver.numeric import MAX_STEPS, Numeric
from blockldl._driver.policy import Need, remembered
from blockldl._driver.solver import Solver
from blockldl._factors.explicit import Explicit, block_diagonal
from blockldl._matrix.change import Change
from blockldl._matrix.convert import (
    checked_copy,
    finite_right_hand_side,
    real_columns,
)
from blockldl._matrix.low_rank import padded
from blockldl._queries import determinant, inverse
from blockldl._queries import pseudo as of_singular
from blockldl._queries.condition import error_bounds, reciprocal_condition
from blockldl._queries.extra_precise import make_precise
from blockldl._queries.least_squares import least_squares
from blockldl._queries.null_space import null_space
from blockldl._queries.sparse_null_space import sparse_null_space
from blockldl._runtime.annotations import Floats, Integers, MatrixLike
from blockldl._runtime.messages import warn_of_uncertain_inertia
from blockldl._runtime.progress import Progress, reporting_to
from blockldl._runtime.tolerances import PROMISED


class Factor:
    """The factors of a symmetric matrix K, as `ldl` returns them.

    They satisfy ``(S K S)[perm][:, perm] = L D L'``, where ``S = diag(scale)``. A Factor keeps its
    own copy of K. Threads may share it, and it can be pickled.

    Examples
    --------
    >>> import numpy as np
    >>> import blockldl
    >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
    >>> F = blockldl.ldl(K)
    >>> S = np.diag(F.scale)
    >>> np.allclose((S @ K @ S)[F.perm][:, F.perm], (F.L @ F.D @ F.L.T).toarray())
    True
    """

    __module__ = "blockldl"  # the name that pickles carry
    __slots__ = ("__weakref__", "_options", "_solver")

    _solver: Solver
    _options: Options

    def __init__(self) -> None:
        raise TypeError("a Factor comes from blockldl.ldl(K)")

    def solve(
        self,
        b: MatrixLike,
        refine: int | None = None,
        tol: float | None = None,
        precise: bool = False,
    ) -> NDArray[Any]:
        """Solve ``K x = b``. ``F(b)`` is the same call.

        The solution is refined until its componentwise backward error is below `tol`. If that
        stalls, K is factored again more carefully.

        Parameters
        ----------
        b : array_like or sparse array, shape (n,) or (n, k)
            One right-hand side, or one in each column. It may be complex.
        refine : int, optional
            The most steps of refinement, by default 12. With 0 the solve is bare and unchecked.
        tol : float, optional
            The backward error to reach, by default 1e-12. A larger one saves steps, unless K is
            singular. Rounding stands in the way from about 1e-15 down.
        precise : bool, optional
            Go on with residuals in twice the precision, as `spsolve` does, until `x` is within
            1e-10 of the exact solution. That takes at least one more solve.

        Returns
        -------
        x : ndarray
            Dense, and of the shape of `b`. If K is singular, it is one of the solutions.

        Raises
        ------
        SingularMatrixError
            If K is singular and no solution exists.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            If no way of factoring reaches that backward error, or that precision.

        Notes
        -----
        Two kinds of row are held to less: those whose terms all vanish beside their neighbours',
        and the redundant rows of a singular K. An ill-conditioned K can leave `x` far from the
        exact solution all the same, with no warning. `error_bound` says how far, and `precise`
        mends it.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> blockldl.ldl(K).solve([0, 0, 2])
        array([ 1.,  1., -2.])
        """
        steps, tolerance = MAX_STEPS, PROMISED
        if not (refine is tol is None):
            steps, tolerance = checked_steps(refine), checked_tolerance(tol)
            if not steps and (precise or tol is not None):
                raise ValueError("refine=0 is a bare solve, so it takes neither tol nor precise")
        solution = self._solver.solve(b, steps, tolerance)
        if solution.is_final and not precise:
            return solution.x
        hidden = solution.source.hidden
        b = padded(b, hidden, solution.source.n)
        if not solution.accurate:
            finish_solve(b, steps, solution, self._solver)
        if precise:
            make_precise(solution.source, real_columns(b), real_columns(solution.x))
        return solution.x[hidden:] if hidden else solution.x

    __call__ = solve

    def refactor(
        self,
        K: MatrixLike | None = None,
        values: ArrayLike | None = None,
        shift: ArrayLike | None = None,
        *,
        progress: Progress | None = None,
    ) -> None:
        """Replace the factors by those of a new ``K + diag(shift)``, with the same options.

        If the new K has the same pattern, the analysis is reused, which often saves most of the
        time. If it is rejected as input, the old factors stay. After any other failure the Factor
        is either unchanged, or raises until a later ``refactor`` succeeds.

        Parameters
        ----------
        K : sparse array or matrix, or array_like, optional
            As in `ldl`. Its pattern and its order may differ from the last one's.
        values : array_like, optional
            In place of `K`: new ``.data`` for the last K, if that was CSC, CSR or COO. They follow
            that matrix as it was given, with its order of entries, its duplicates and its
            triangle. With neither argument, the last values are factored again.
        shift : float or array_like, shape (n,), optional
            As in `ldl`. It holds for this call alone, so shifts never add up.
        progress : callable, optional
            As in `ldl`.

        Returns
        -------
        None
            The Factor is changed in place.

        Raises
        ------
        ValueError
            If `ldl` would reject the matrix, if `values` has the wrong length or no meaning, or if
            both `K` and `values` are given.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> F = blockldl.ldl(K)
        >>> F.refactor(-K)
        >>> F.inertia
        Inertia(positive=1, negative=2, zero=0)

        A loop need not build its matrices.

        >>> import scipy.sparse as sp
        >>> K = sp.coo_array(K)
        >>> F = blockldl.ldl(K)
        >>> F.refactor(values=-K.data, shift=[3, 3, 0])
        >>> F.inertia
        Inertia(positive=2, negative=1, zero=0)
        """
        if progress is not None:  # entering a context would take as long as a tiny factorization
            with reporting_to(progress):
                return self.refactor(K, values=values, shift=shift)
        if K is None:
            self._solver.factor_values(values, shift)
        elif values is None:
            self._solver.factor(K, shift)
        else:
            raise ValueError("pass either K or values, not both")
        if not self._solver.certain:
            warn_of_uncertain_inertia()

    def _change(self, describe: Callable[..., Change], *arguments: Any) -> None:
        with self._solver.lock:
            old = starting_point(self._solver)
            change = describe(old, self._options, *arguments)
            if change.order != old.n or len(change.entries.values):
                options = changes.options_after(self._options, change)
                setup = old.setup if options is self._options else options.setup()
                apply(self._solver, old, change, setup)
                self._options = options
        if not self._solver.certain:
            warn_of_uncertain_inertia()

    def update(self, U: MatrixLike, weights: ArrayLike = 1.0) -> None:
        """Change K to ``K + U diag(weights) U'``, in place.

        On a large K, a change of a few columns costs about one solve for each. Now and then K is
        factored afresh instead, when that has become cheaper or safer. Either way the Factor is
        then that of the new matrix. After any failure it is still that of the old one.

        Parameters
        ----------
        U : array_like or sparse array, shape (n,) or (n, k)
            A dense column does not fill K: it is kept apart.
        weights : float or array_like, shape (k,), optional
            Of either sign.

        Returns
        -------
        None
            The Factor is changed in place.

        Raises
        ------
        ValueError
            If an argument has the wrong shape, or is not real and finite.

        Notes
        -----
        A change ends the options that promise something of the old matrix: ``signs``,
        ``method="block"``, and a permutation that no longer fits. A shift stays until the next
        `refactor`, which takes no ``values`` until it has been given a K again.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> F = blockldl.ldl(np.eye(3))
        >>> F.update([1, 1, 0], -0.5)
        >>> F.inertia
        Inertia(positive=2, negative=0, zero=1)
        """
        self._change(changes.update, U, weights)

    def append(self, B: MatrixLike, C: MatrixLike | None = None) -> None:
        """Change K to ``[[K, B], [B', C]]``, in place, as `update` does.

        Parameters
        ----------
        B : array_like or sparse array, shape (n,) or (n, k)
            A column for each new row.
        C : float, array_like or sparse array, shape (k, k), optional
            It is symmetric, and read with the option ``triangle`` as K was. A scalar stands for
            that multiple of the identity. By default it is zero, as for constraints.

        Returns
        -------
        None
            The Factor is changed in place.

        Raises
        ------
        ValueError
            If an argument has the wrong shape or is not real and finite, or `C` is not symmetric.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> F = blockldl.ldl(2 * np.eye(2))
        >>> F.append([1, 1])  # the constraint x + y = 2
        >>> F.solve([0, 0, 2])
        array([ 1.,  1., -2.])
        """
        self._change(changes.append, B, C)

    def delete(self, rows: ArrayLike) -> None:
        """Remove rows of K and the same columns, in place, as `update` does.

        Parameters
        ----------
        rows : int or array_like of int
            Distinct, and from 0 to n - 1. The later rows move up.

        Returns
        -------
        None
            The Factor is changed in place.

        Raises
        ------
        ValueError
            If a row is out of range or repeated.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> F = blockldl.ldl(np.diag([1.0, -2, 4]))
        >>> F.delete(1)
        >>> F.solve([1, 1])
        array([1.  , 0.25])
        """
        self._change(changes.delete, rows)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of K.

        Returns
        -------
        tuple of int
            ``(n, n)``.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> blockldl.ldl(K).shape
        (3, 3)
        """
        return self._solver.n, self._solver.n

    @property
    def dtype(self) -> np.dtype[np.float64]:
        """The type of the factors.

        Returns
        -------
        numpy.dtype
            Always ``float64``, whatever the type of K.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> blockldl.ldl(K.astype(np.float32)).dtype
        dtype('float64')
        """
        return np.dtype(np.float64)

    @property
    def inertia(self) -> Inertia:
        """The numbers of positive, negative and zero eigenvalues of K.

        Returns
        -------
        Inertia
            An eigenvalue counts as zero if rounding errors alone could explain it. With ``signs``
            it is the promised inertia, which need not be K's if ``info.perturbed`` is not 0.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> blockldl.ldl(K).inertia
        Inertia(positive=2, negative=1, zero=0)
        """
        return Inertia(*self._solver.current().inertia())

    @property
    def rank(self) -> int:
        """The rank of K.

        Returns
        -------
        int
            The number of its nonzero eigenvalues.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[1.0, 0, 1], [0, 1, 0], [1, 0, 1]])  # rows 0 and 2 are equal
        >>> blockldl.ldl(K).rank
        2
        """
        positive, negative, _ = self._solver.current().inertia()
        return positive + negative

    @property
    def nnz(self) -> int:
        """The size of the factor L.

        Returns
        -------
        int
            The entries in its pattern, with its unit diagonal and any zeros that pad it.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> blockldl.ldl(K).nnz
        6
        """
        return self._solver.current().entries()

    @property
    def info(self) -> Info:
        """How the factorization went.

        Returns
        -------
        Info
            The route, the pivoting and the memory.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> blockldl.ldl(K, method="sparse").info.pivoting
        'fixed'
        """
        return Info(**self._solver.statistics())

    def slogdet(self, *, pseudo: bool = False) -> tuple[float, float]:
        """The sign and the logarithm of K's determinant, as in `numpy.linalg.slogdet`.

        This may factor K again on the side, with more careful pivoting. `solve` can make up for
        rough factors by refinement, but a determinant cannot.

        Parameters
        ----------
        pseudo : bool, optional
            Take the product of the nonzero eigenvalues, as the density of an intrinsic prior does.

        Returns
        -------
        sign : float
            1 or -1. Without `pseudo` it is 0 if K is singular.
        logabsdet : float
            The natural logarithm of the absolute value, which is then ``-inf``.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> sign, logabsdet = blockldl.ldl(K).slogdet()
        >>> print(f"{sign * np.exp(logabsdet):.1f}")
        -4.0
        >>> F = blockldl.ldl([[1.0, -1], [-1, 1]])  # its eigenvalues are 0 and 2
        >>> print(f"{np.exp(F.slogdet(pseudo=True)[1]):.1f}")
        2.0
        """
        numeric = self._solver.current()
        return of_singular.slogdet(numeric) if pseudo else determinant.slogdet(numeric)

    def rcond(self) -> float:
        """Estimate the reciprocal of K's condition number in the 1-norm, from a few solves.

        Returns
        -------
        float
            Near 1 for a well-conditioned K, and 0 for a singular one.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> print(f"{blockldl.ldl(np.diag([1, -1e-6])).rcond():.0e}")
        1e-06
        """
        return reciprocal_condition(self._solver.current())

    def error_bound(self, x: MatrixLike, b: MatrixLike) -> float | Floats:
        """Bound the distance of `x` from the exact solution of ``K x = b``.

        Like that of LAPACK's expert drivers, the bound rests on an estimated norm. It takes a few
        solves for each column.

        Parameters
        ----------
        x, b : array_like, shape (n,) or (n, k)
            A solution, which may come from any solver, and its right-hand side.

        Returns
        -------
        float, or ndarray of shape (k,)
            For each column, a bound on ``max|x - exact| / max|x|``. Infinite if K is singular.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> F = blockldl.ldl(K)
        >>> print(f"{F.error_bound([1.001, 1, -2], [0, 0, 2]):.4f}")
        0.0005
        """
        given = finite_right_hand_side(b, self._solver.n)
        try:
            solution = finite_right_hand_side(x, self._solver.n)
        except ValueError:
            raise ValueError(f"x must be finite, and have b's shape {given.shape}") from None
        if solution.shape != given.shape:
            raise ValueError(f"x must have b's shape {given.shape}, but has {solution.shape}")
        if given.ndim == 2:
            return error_bounds(self._solver.current(), solution, given)
        return float(error_bounds(self._solver.current(), solution[:, None], given[:, None])[0])

    @overload
    def null_space(self, *, sparse: Literal[False] = False) -> Floats: ...
    @overload
    def null_space(self, *, sparse: Literal[True]) -> sp.csc_array: ...

    def null_space(self, *, sparse: bool = False) -> Floats | sp.csc_array:
        """A basis of the vectors ``z`` with ``K z = 0``.

        Parameters
        ----------
        sparse : bool, optional
            By default the basis is dense and orthonormal. A sparse one is not orthonormal, but it
            shows why K is singular: the entries of each column name rows of K that depend on each
            other. Rounding noise is left out.

        Returns
        -------
        ndarray or scipy.sparse.csc_array
            With one column for each zero eigenvalue.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[1.0, 0, 1], [0, 1, 0], [1, 0, 1]])  # rows 0 and 2 are equal
        >>> blockldl.ldl(K).null_space(sparse=True).indices.tolist()
        [0, 2]
        """
        numeric = self._solver.current()
        return sparse_null_space(numeric).copy() if sparse else null_space(numeric)

    def lstsq(self, b: MatrixLike) -> NDArray[Any]:
        """Solve ``K x = b`` in the sense of least squares, where `solve` may find no solution.

        Parameters
        ----------
        b : array_like or sparse array, shape (n,) or (n, k)
            One right-hand side, or one in each column.

        Returns
        -------
        x : ndarray
            The shortest one that minimizes ``|K x - b|``, of the shape of `b`.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            If K is too ill-conditioned for its null space to be found accurately.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[1.0, 0, 1], [0, 1, 0], [1, 0, 1]])  # rows 0 and 2 are equal
        >>> blockldl.ldl(K).lstsq([1, 5, 3])
        array([1., 5., 1.])
        """
        x: NDArray[Any] = least_squares(self._solver.current(), b)
        return x

    @property
    def inverse(self) -> LinearOperator:
        """K's inverse for `eigsh`, `cg` and the like. Its products are checked solves.

        Returns
        -------
        LinearOperator, shape (n, n)
            It follows this Factor through every `refactor`.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> blockldl.ldl(K).inverse @ [0, 0, 2]
        array([ 1.,  1., -2.])
        """
        solve = self.solve
        return LinearOperator(self.shape, solve, solve, solve, self.dtype, solve)

    def inverse_diagonal(self, *, pseudo: bool = False) -> Floats:
        """The diagonal of K's inverse, for the cost of a few factorizations.

        The inverse itself, which is dense, is never formed.

        Parameters
        ----------
        pseudo : bool, optional
            Take the Moore-Penrose inverse, which a singular K has too. For an intrinsic prior or a
            free gauge, it gives the variances once the null space is held at zero.

        Returns
        -------
        ndarray, shape (n,)
            In a constrained least-squares fit, its first entries are the estimates' variances.

        Raises
        ------
        SingularMatrixError
            If K is singular, without `pseudo`.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> blockldl.ldl(K).inverse_diagonal()
        array([ 0.25,  0.25, -1.  ])
        >>> blockldl.ldl([[1.0, -1], [-1, 1]]).inverse_diagonal(pseudo=True)
        array([0.25, 0.25])
        """
        numeric = self._solver.current()
        return of_singular.inverse_diagonal(numeric) if pseudo else inverse.diagonal(numeric)

    def inverse_entries(self, pattern: MatrixLike | None = None) -> sp.csc_array:
        """Chosen entries of K's inverse.

        Parameters
        ----------
        pattern : sparse array or array_like, shape (n, n), optional
            The stored entries of a sparse matrix, or the nonzeros of a dense one. By default K's,
            in both triangles. Those outside the pattern of L cost a solve for each column.

        Returns
        -------
        scipy.sparse.csc_array
            The inverse on that pattern.

        Raises
        ------
        SingularMatrixError
            If K is singular.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> blockldl.ldl(K).inverse_entries().toarray()
        array([[0.25, 0.  , 0.5 ],
               [0.  , 0.25, 0.5 ],
               [0.5 , 0.5 , 0.  ]])
        """
        numeric = self._solver.current()
        wanted = None if pattern is None else _checked_pattern(pattern, numeric.n - numeric.hidden)
        return inverse.entries(numeric, wanted)

    def root(self) -> Root:
        """A square root of K: an invertible R with ``K = R diag(R.signs) R'``.

        If K is a precision matrix and ``z`` standard normal, ``R.solve(z, trans="T")`` is a random
        draw. If K is a covariance, ``R @ z`` is one. This may factor K again on the side, since
        nothing refines these results.

        Returns
        -------
        LinearOperator, shape (n, n)
            It works on the factors where they lie, and still describes this K after a `refactor`.
            It has two more members:

            - ``R.signs`` has +1, -1 or 0 for each column, as many of each as `inertia` says.
            - ``R.solve(b, trans="N")`` solves ``R x = b`` for one column or many, and with
              ``trans="T"`` it solves ``R' x = b``.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> R = blockldl.ldl(K).root()
        >>> np.allclose(R @ np.diag(R.signs) @ (R.T @ np.eye(3)), K)
        True
        >>> np.allclose(R.solve(R.signs * R.solve([0, 0, 2]), trans="T"), [1, 1, -2])
        True
        """
        return Root(self._solver.current())

    def _explicit(self) -> Explicit:
        held = self._solver.current()
        numeric = require(Need.EXPORT, remembered(held, filled) if held.hidden else held)
        self._solver.show(numeric, held)  # so that info and nnz describe what the user holds
        return remembered(numeric, Numeric.explicit)

    @property
    def L(self) -> sp.csc_array:
        """The lower triangular factor, with ones on its diagonal.

        This may factor K again with more careful pivoting, which changes `info` and `nnz`.
        `solve` can make up for rough factors by refinement, but your own use of them cannot.

        Returns
        -------
        scipy.sparse.csc_array
            A copy.

        Examples
        --------
        >>> import blockldl
        >>> F = blockldl.ldl([[4.0, 2], [2, -1]], ordering="natural")
        >>> F.L.toarray()
        array([[1. , 0. ],
               [0.5, 1. ]])
        """
        return self._explicit().L.copy()

    @property
    def D(self) -> sp.csc_array:
        """The symmetric block diagonal factor, whose blocks are the pivots.

        Like `L`, this may factor K again.

        Returns
        -------
        scipy.sparse.csc_array
            A copy. Its blocks have order 1 or 2.

        Examples
        --------
        >>> import blockldl
        >>> F = blockldl.ldl([[4.0, 2], [2, -1]], ordering="natural")
        >>> F.D.toarray()
        array([[ 4.,  0.],
               [ 0., -2.]])
        """
        factors = self._explicit()
        return block_diagonal(factors.d, factors.e)

    @property
    def perm(self) -> Integers:
        """The order in which the rows were eliminated.

        Like `L`, this may factor K again.

        Returns
        -------
        ndarray of int, shape (n,)
            Row ``j`` of the factors is row ``perm[j]`` of K.

        Examples
        --------
        >>> import blockldl
        >>> F = blockldl.ldl([[4.0, 2], [2, -1]], ordering="natural")
        >>> F.perm.tolist()
        [0, 1]
        """
        return self._explicit().perm.copy()

    @property
    def scale(self) -> Floats:
        """What the rows and columns of K were multiplied by before they were factored.

        Like `L`, this may factor K again.

        Returns
        -------
        ndarray, shape (n,)
            The diagonal of S, in the order of K's rows.

        Examples
        --------
        >>> import blockldl
        >>> F = blockldl.ldl([[4.0, 2], [2, -1]], ordering="natural")
        >>> F.scale
        array([1., 1.])
        """
        return self._explicit().scale.copy()

    def __getstate__(self) -> dict[str, Any]:
        return pickling.state_of(self._solver.current(), self._options)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._solver, self._options = pickling.restore(state)

    def __repr__(self) -> str:
        try:
            inertia, info = tuple(self.inertia), self.info
        except RuntimeError:
            return f"<blockldl.Factor of order {self._solver.n}, whose last refactor failed>"
        return (
            f"<blockldl.Factor of order {self._solver.n}: inertia {inertia}, {info.method} route, "
            f"{self.nnz:,} entries in L, {info.nbytes / 1e6:.3g} MB>"
        )


def _checked_pattern(pattern: Any, n: int) -> Any:
    try:
        wanted = checked_copy(pattern)
    except (TypeError, ValueError) as error:
        raise ValueError(f"pattern: {error}") from None
    if wanted.shape != (n, n):
        raise ValueError(f"pattern must have K's shape {(n, n)}, but has {wanted.shape}")
    return wanted
