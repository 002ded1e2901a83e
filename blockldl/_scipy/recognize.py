"""Whether we take a matrix, and in which symmetric form."""

from typing import Any, NamedTuple

import numpy as np

from blockldl._driver import reuse
from blockldl._matrix.convert import with_symmetric_pattern
from blockldl._matrix.screen import find_symmetry, looks_symmetric
from blockldl._runtime.errors import NoMirrorError, NotFiniteError, NotSymmetricError
from blockldl._runtime.tolerances import ROUNDED_ASYMMETRY, SLIGHT_ASYMMETRY
from blockldl._scipy import forms
from blockldl._scipy.lenient import Lenient
from blockldl._scipy.originals import tidy, with_values
from blockldl._scipy.precise import Precise
from blockldl._scipy.taken import Taken

# Below these, SciPy is done before a form is (benchmark: symmetries).
_LEAST_ORDER = 100
_LEAST_COMPLEX_ORDER = 300
# Nor does the real form pay with as little fill as in a tree or a narrow band.
_LEAST_COMPLEX_ROW = 4  # entries, on average
_LEAST_COMPLEX_BAND = 16  # from a row's first entry to its last, on average
_SAMPLED_ROWS = 32  # for that average

_UNSYMMETRIC, _NO_MIRROR = "unsymmetric", "unsymmetric in its pattern"
_TOO_SMALL = "too small or too sparse for a symmetric form"


class HandedBack(NamedTuple):
    reason: str
    matrix: Any  # as SciPy may have it


def _is_hermitian(A: Any, scales: Any) -> bool | None:
    """Once its rows are scaled. False if it is symmetric, and None if it is neither: u' A v is then
    v' A u, or its conjugate, for any real u and v."""
    probes = np.random.default_rng(0).uniform(-1, 1, (A.shape[0], 2))
    products = A @ probes if scales is None else scales[:, None] * (A @ probes)
    one, other = (probes[:, ::-1] * products).sum(axis=0)
    gaps = abs(one - other), abs(one - other.conjugate())
    is_either = min(gaps) <= SLIGHT_ASYMMETRY * abs(products).sum()
    return bool(gaps[1] < gaps[0]) if is_either else None


def _real_form_pays(A: Any) -> bool:
    n = A.shape[0]
    if n < _LEAST_COMPLEX_ORDER or len(A.indices) < _LEAST_COMPLEX_ROW * n:
        return False
    step = n // _SAMPLED_ROWS + 1
    first, last = A.indptr[:-1:step], A.indptr[1::step] - 1
    widths = A.indices.take(last, mode="clip") - A.indices.take(first, mode="clip")
    return bool(widths[last > first].sum() >= _LEAST_COMPLEX_BAND * len(widths))


def _solver_of(S: Any, may_be_lenient: bool) -> Precise | str:
    """Or the reason why there is none."""
    try:
        numeric = reuse.factor(S)
    except NotSymmetricError:
        return _UNSYMMETRIC
    except NoMirrorError:
        return _NO_MIRROR
    except (NotFiniteError, np.linalg.LinAlgError):
        return "not finite"
    # If only a matrix near A is singular, that says little about A.
    if may_be_lenient and numeric.asymmetry <= ROUNDED_ASYMMETRY:
        return Lenient(numeric)
    return Precise(numeric) if numeric.certain and not numeric.zero else "singular"


def _take_as_it_is(A: Any, is_quiet: bool) -> Taken | str:
    solver = _solver_of(A, not is_quiet)
    return solver if isinstance(solver, str) else Taken(solver, "symmetric")


def _take_in_a_form(A: Any, is_quiet: bool) -> Taken | str:
    """A is tidy, and in double precision."""
    is_complex = A.data.dtype.kind == "c"
    if is_complex and not _real_form_pays(A):
        return _TOO_SMALL
    found = find_symmetry(with_values(A, abs(A.data.real) + abs(A.data.imag)) if is_complex else A)
    if found is None:
        return _UNSYMMETRIC
    scales, are_signs, is_fixed = found
    is_exact = are_signs and is_fixed is None and not is_complex
    if A.shape[0] < _LEAST_ORDER and not is_exact:
        return _TOO_SMALL
    S, steps = A, {}
    with np.errstate(all="ignore"):
        if is_fixed is not None:
            S, steps["fixed unknowns"] = forms.without_fixed_unknowns(S, is_fixed)
        if is_complex:
            if (is_hermitian := _is_hermitian(S, scales)) is None:
                return _UNSYMMETRIC
            S, steps["complex"] = forms.real_form(S, is_hermitian)
        unscaled = S
        if scales is not None:
            S, steps["scaled rows"] = forms.with_scaled_rows(S, scales.repeat(1 + is_complex))
    solver = _solver_of(S, is_exact and not is_quiet)
    if solver is _NO_MIRROR:  # the search has found the entries that lack one negligible
        solver = _solver_of(with_symmetric_pattern(S), is_exact and not is_quiet)
    if isinstance(solver, str):
        return solver
    ways_back = [*steps.values()]
    if not are_signs and solver.may_need_precision():
        solver.is_refined_elsewhere = True
        ways_back.insert(-1, forms.with_exact_step(unscaled))
    return Taken(solver, ", ".join(steps) or "symmetric", ways_back, A)


def _in_double_precision(A: Any) -> Any:
    values = np.ascontiguousarray(A.data, np.complex128 if A.data.dtype.kind == "c" else np.float64)
    if values is A.data and values.flags.aligned:
        return A
    return with_values(A, np.require(values, requirements=["A"]))


def recognize(A: Any, is_quiet: bool) -> Taken | HandedBack:
    """For a square CSC or CSR matrix. A quiet caller leaves every singular one to SciPy."""
    outcome = _take_as_it_is(A, is_quiet) if looks_symmetric(A) else None
    if isinstance(outcome, Taken):
        return outcome
    tidied = tidy(A)
    double = _in_double_precision(tidied)
    if outcome is None and double is not A and looks_symmetric(double):
        outcome = _take_as_it_is(double, is_quiet)
    if outcome in (None, _UNSYMMETRIC, _NO_MIRROR):
        outcome = _take_in_a_form(double, is_quiet)
    return outcome if isinstance(outcome, Taken) else HandedBack(str(outcome), tidied)
