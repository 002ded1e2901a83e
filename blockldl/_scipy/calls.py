"""SciPy's three calls, for the drop-ins and for the patch. Each also says who has served it.

The patch's calls are *quiet*: they give no warning that SciPy would not.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from blockldl._matrix.convert import COMPRESSED, checked_copy, is_sparse, right_hand_side
from blockldl._runtime.errors import SingularMatrixError
from blockldl._runtime.messages import warn
from blockldl._scipy import originals
from blockldl._scipy.lu import LU, as_type
from blockldl._scipy.originals import floating, tidy
from blockldl._scipy.recognize import HandedBack, recognize
from blockldl._scipy.taken import Taken

Served = tuple[Any, Taken | HandedBack]

_BY_COLUMNS = (sp.csc_array, sp.csc_matrix)
_USUAL_ORDERS = (None, "COLAMD", "MMD_AT_PLUS_A", "MMD_ATA", "NATURAL")
_SPLU_DEFAULTS = (None,) * 5
_UNIT = sp.eye_array(1, format="csc")  # SuperLU takes many spellings of its options, so it is asked


def _as_sparse(A: Any, formats: tuple[str, ...], complaint: str) -> Any:
    if hasattr(A, "to_scipy_sparse"):  # pydata/sparse
        A = A.to_scipy_sparse().tocsc()
    if is_sparse(A) and A.format in formats:
        kinds = (
            (sp.csc_array, sp.csc_matrix) if A.format == "csc" else (sp.csr_array, sp.csr_matrix)
        )
        return A if type(A) in kinds else kinds[isinstance(A, sp.spmatrix)](A)
    warn(complaint, sp.SparseEfficiencyWarning)
    A = A if is_sparse(A) else np.asarray(A)
    return checked_copy(A).astype(floating(A.dtype), copy=False)


def spsolve(A: Any, b: Any, permc_spec: Any, use_umfpack: bool, is_quiet: bool) -> Served:
    if type(A) not in COMPRESSED:
        A = _as_sparse(A, ("csc", "csr"), "spsolve requires A be CSC or CSR matrix format")
    wrap = sparse_b = None
    if type(b) is not np.ndarray:
        if hasattr(b, "to_scipy_sparse"):
            wrap, b = type(b).from_scipy_sparse, b.to_scipy_sparse()
        if not (sparse_b := is_sparse(b)):
            b = np.asarray(b)
    shape = A.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"matrix must be square (has shape {shape})")
    if shape[0] != b.shape[0]:
        raise ValueError(f"matrix - rhs dimension mismatch ({shape} - {b.shape[0]})")
    if permc_spec not in _USUAL_ORDERS:
        originals.spsolve(_UNIT, np.ones(1), permc_spec, use_umfpack=False)
    dtype = floating(A.dtype, b.dtype)
    is_vector = b.ndim == 1 or b.shape[1:] == (1,)
    if sparse_b and is_vector:
        b, sparse_b = right_hand_side(b, shape[0]).astype(dtype), False
    elif sparse_b:
        if b.format != "csc" and wrap is None:
            complaint = "spsolve is more efficient when sparse b is in the CSC matrix format"
            warn(complaint, sp.SparseEfficiencyWarning)
        b = checked_copy(b).astype(dtype)
    server = recognize(A, is_quiet)
    if isinstance(server, Taken):
        try:
            x = type(A)(server.solve_sparse(b)) if sparse_b else server.solve(b)
        except RuntimeError as error:
            if isinstance(error, SingularMatrixError) or not server.used_scipy:
                raise
            server = HandedBack("singular", tidy(A))
        else:
            server.warn_if_singular()
            x = as_type(x.ravel() if is_vector else x, dtype)
    if isinstance(server, HandedBack):
        x = originals.spsolve(server.matrix, b, permc_spec, use_umfpack)
    return wrap(x) if wrap and sparse_b else x, server


def _asks_for_cholesky(permc_spec: Any, threshold: Any, _: Any, __: Any, options: Any) -> bool:
    """The natural order with no pivoting: such a caller is after L, and not after solves."""
    chosen = {"ColPerm": permc_spec, "DiagPivotThresh": threshold, **(options or {})}
    return chosen["DiagPivotThresh"] == 0 and str(chosen["ColPerm"]).upper() in ("NATURAL", "0")


def _as_square_csc(A: Any) -> Any:
    if type(A) not in _BY_COLUMNS:
        A = _as_sparse(A, ("csc",), "splu converted its input to CSC format")
    if A.shape[0] != A.shape[1]:
        raise ValueError(f"can only factor square matrices, and the shape is {A.shape}")
    floating(A.dtype)
    return A


def _as_lu(taken: Taken, A: Any, arguments: tuple[Any, ...], is_quiet: bool) -> LU:
    taken.prepare_for_many()
    taken.refuse_as_scipy()
    taken.warn_if_singular()
    return LU(taken, A, arguments, is_quiet)


def splu(A: Any, arguments: tuple[Any, ...], is_quiet: bool) -> Served:
    """arguments are SciPy's other five."""
    if hasattr(A, "to_scipy_sparse"):  # L and U are then of its kind
        return originals.splu(A, *arguments), HandedBack("not a SciPy matrix", A)
    A = _as_square_csc(A)
    server: Taken | HandedBack
    if arguments != _SPLU_DEFAULTS and _asks_for_cholesky(*arguments):
        server = HandedBack("natural order without pivoting", tidy(A))
    else:
        server = recognize(A, is_quiet)
    if isinstance(server, HandedBack):
        return originals.splu(server.matrix, *arguments), server
    if arguments[0] not in _USUAL_ORDERS or arguments[1:] != _SPLU_DEFAULTS[1:]:
        originals.splu(_UNIT, *arguments)
        arguments = (*arguments[:-1], dict(arguments[-1] or {}))
    return _as_lu(server, A, arguments, is_quiet), server


def factorized(A: Any, is_quiet: bool) -> Served:
    A = _as_square_csc(A)
    server = recognize(A, is_quiet)
    if isinstance(server, HandedBack):
        return originals.factorized(server.matrix), server
    return _as_lu(server, A, (), is_quiet).solve, server
