"""Our three calls in SciPy's place, in every module that knows them by their own names."""

import contextlib
import functools
import gc
import multiprocessing
import sys
import threading
import time
from collections.abc import Callable
from types import ModuleType
from typing import Any

from blockldl._matrix.convert import COMPRESSED
from blockldl._scipy import calls, originals
from blockldl._scipy.recognize import HandedBack
from blockldl._scipy.report import Report

report: Report | None = None

_REFUSED: Any = HandedBack("an error", None)

_patches: set["Patch"] = set()
_lock = threading.RLock()


def _stand_in(call: Callable[..., calls.Served]) -> Callable[..., Any]:
    name = call.__name__
    original = getattr(originals, name)

    @functools.wraps(original, assigned=("__name__", "__qualname__", "__doc__"))
    def stand_in(*arguments: Any, **keywords: Any) -> Any:
        if not _patches:  # someone has kept it
            return original(*arguments, **keywords)
        start, result, server = time.perf_counter(), None, _REFUSED
        try:
            with contextlib.suppress(Exception):  # SciPy raises its own, or knows better
                result, server = call(*arguments, **keywords)
            if server is _REFUSED:
                result = original(*arguments, **keywords)
        finally:
            if report is not None:
                result = report.note(name, server, start, result)
        return result

    return stand_in


def _sorted(A: Any) -> Any:
    """In place, as SciPy does it, which makes the next call cheaper."""
    if type(A) in COMPRESSED:
        A.sum_duplicates()
    return A


@_stand_in
def spsolve(A: Any, b: Any, permc_spec: Any = None, use_umfpack: bool = True) -> calls.Served:
    return calls.spsolve(_sorted(A), b, permc_spec, use_umfpack, True)


@_stand_in
def factorized(A: Any) -> calls.Served:
    return calls.factorized(_sorted(A), True)


@_stand_in
def splu(
    A: Any,
    permc_spec: Any = None,
    diag_pivot_thresh: Any = None,
    relax: Any = None,
    panel_size: Any = None,
    options: Any = None,
) -> calls.Served:
    return calls.splu(_sorted(A), (permc_spec, diag_pivot_thresh, relax, panel_size, options), True)


_OURS = {"spsolve": spsolve, "factorized": factorized, "splu": splu}
_THEIRS = {name: getattr(originals, name) for name in _OURS}


def _namespaces_of_modules() -> list[dict[str, Any]]:
    """A module's own attribute lookup is avoided, since a lazy one would load."""
    modules = [
        module for module in list(sys.modules.values()) if issubclass(type(module), ModuleType)
    ]
    return [object.__getattribute__(module, "__dict__") for module in modules]


def _rebind(namespaces: list[dict[str, Any]], old: dict[str, Any], new: dict[str, Any]) -> None:
    for names in namespaces:
        found = {name: new[name] for name in old if names.get(name) is old[name]}
        owner = str(names.get("__name__")) if found else ""
        if found and owner != originals.HOME.__name__ and not owner.startswith("blockldl."):
            names.update(found)


class _Bequest:
    """A worker that is started afresh unpickles this, and so patches itself."""

    def __reduce__(self) -> Any:
        return _inherit, ()


def _inherit() -> _Bequest:
    """The main script has run by now, and its functions' globals belong to no module."""
    patch_scipy()
    holders = (names for names in gc.get_referrers(*_THEIRS.values()) if type(names) is dict)
    _rebind([names for names in holders if "__builtins__" in names], _THEIRS, _OURS)
    return _Bequest()


def _settings_for_workers() -> dict[str, Any]:
    """multiprocessing copies them into each new Process. It has no public way to do that."""
    settings: dict[str, Any] = getattr(multiprocessing.current_process(), "_config", {})
    return settings


class Patch:
    """It holds until `undo`, or until its `with` block ends."""

    def undo(self) -> None:
        """SciPy's functions return once no other patch holds."""
        with _lock:
            _patches.discard(self)
            if not _patches:
                _rebind(_namespaces_of_modules(), _OURS, _THEIRS)
                _settings_for_workers().pop(__name__, None)

    def __enter__(self) -> "Patch":
        return self

    def __exit__(self, *_: object) -> None:
        self.undo()


def patch_scipy() -> Patch:
    """Put `spsolve`, `factorized` and `splu` in SciPy's place, at once and for all threads.

    That reaches modules which have imported them already, SciPy's own among them, and the workers
    that `multiprocessing` starts from now on. The program gets no warning or exception that SciPy
    would not give, so singular matrices go to SciPy.

    Returns
    -------
    patch : context manager
        The end of its ``with`` block undoes it, and so does ``patch.undo()``. SciPy's functions
        return when the last patch is undone.

    Examples
    --------
    >>> import numpy as np
    >>> import scipy.sparse as sp
    >>> from scipy.sparse.linalg import eigsh
    >>> import blockldl
    >>> A = sp.diags_array([np.arange(1.0, 9)], offsets=[0], format="csc")
    >>> with blockldl.patch_scipy():
    ...     eigsh(A, 1, sigma=2.1)[0]
    array([2.])
    """
    patch = Patch()
    with _lock:
        _patches.add(patch)
        _rebind(_namespaces_of_modules(), _THEIRS, _OURS)
        _settings_for_workers()[__name__] = _Bequest()
    return patch
