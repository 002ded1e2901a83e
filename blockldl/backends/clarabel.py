"""blockldl as Clarabel's linear solver, loaded at run time through its ``panua`` convention."""

import contextlib
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from blockldl._internal import checked_options
from blockldl.backends._bridge import callbacks, libraries

__all__ = ["options"]

# Clarabel looks in the folders of this variable first, and loads one library for good.
_SEARCH_PATH = {"win32": "PATH", "darwin": "DYLD_LIBRARY_PATH"}.get(sys.platform, "LD_LIBRARY_PATH")
_LATER_FOLDERS = ("/usr/lib", "/usr/local/lib", ".")  # after those of PARDISO_PATH
_UNSET = -(2**31)  # in pardiso_iparm
_PARAMETER_COUNT, _THREADS = 64, 2  # as in panua.c

_lock = threading.Lock()
_is_loaded = False


class _Method(str):
    """The word "panua". Unpickling it loads the library, so the options serve in a worker too."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _loaded_method, ()


def _other_library(ours: Path) -> Path | None:
    """The one that Clarabel would find without us."""
    named = [os.environ.get(variable, "") for variable in (_SEARCH_PATH, "PARDISO_PATH")]
    folders = [*filter(None, os.pathsep.join(named).split(os.pathsep)), *_LATER_FOLDERS]
    paths = (os.path.join(folder, ours.name) for folder in folders)
    return next((Path(p) for p in paths if os.path.isfile(p) and not ours.samefile(p)), None)


@contextlib.contextmanager
def _searching_first(folder: Path) -> Iterator[None]:
    before = os.environ.get(_SEARCH_PATH)
    os.environ[_SEARCH_PATH] = os.pathsep.join(filter(None, [str(folder), before]))
    try:
        yield
    finally:
        if before is None:
            del os.environ[_SEARCH_PATH]
        else:
            os.environ[_SEARCH_PATH] = before


def _reaches_us() -> bool:
    """Set up the smallest problem, which makes Clarabel load its library."""
    settings = clarabel.DefaultSettings()
    if not hasattr(settings, "pardiso_iparm"):
        raise RuntimeError(
            f'this build of Clarabel {clarabel.__version__} has no "panua", and so cannot load a '
            "solver. Nor has conda-forge's: install PyPI's wheel of version 0.11 or later, with "
            "pip install --force-reinstall --no-deps clarabel"
        )
    settings.direct_solve_method = "panua"
    one, before = sp.csc_matrix(np.ones((1, 1))), callbacks.live_handles()
    try:
        solver = clarabel.DefaultSolver(one, [0.0], one, [1.0], [clarabel.ZeroConeT(1)], settings)
    except Exception:  # its own class for a library that is not available
        return False
    return solver is not None and bool(callbacks.live_handles() - before)


def _loaded_method() -> _Method:
    global _is_loaded
    with _lock:
        if not _is_loaded:
            _load()
            _is_loaded = True
    return _Method("panua")


def _load() -> None:
    ours = libraries.loaded_library("pardiso")
    if not os.access(ours, os.X_OK):
        raise RuntimeError(f"Clarabel loads only an executable file: run chmod +x {ours}")
    if other := _other_library(ours):  # first, so that a warning made an error changes nothing
        warnings.warn(
            f'blockldl takes the place of {other} for Clarabel\'s "panua" in this process',
            RuntimeWarning,
            stacklevel=4,
        )
    with _searching_first(ours.parent):
        if not _reaches_us():
            raise RuntimeError(
                'Clarabel has already looked for its "panua" library, and does so once in a '
                'process: call options() before any other use of direct_solve_method="panua"'
            )


def options(*, threads: int | None = None) -> dict[str, Any]:
    """The settings that make Clarabel 0.11 solve with blockldl.

    Clarabel's banner will say ``panua``, but no PARDISO code is involved. If a real Panua library
    is installed, a warning says that this process can no longer use it.

    Parameters
    ----------
    threads : int, optional
        As in `blockldl.ldl`.

    Returns
    -------
    dict
        Keyword arguments for CVXPY's ``solve``. For Clarabel's own interface, set each as an
        attribute of ``DefaultSettings()``.

    Raises
    ------
    RuntimeError
        If Clarabel was built without ``panua``, as conda-forge's is.

    Notes
    -----
    CVXPY 1.6 to 1.8 cannot change the linear solver of a problem that they have solved before, and
    raise. Pass ``warm_start=False`` there.

    Examples
    --------
    >>> import cvxpy
    >>> from blockldl.backends import clarabel
    >>> x = cvxpy.Variable(2)
    >>> problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.norm(x)), [x[0] + x[1] == 2])
    >>> print(f"{problem.solve('CLARABEL', **clarabel.options()):.4f}")
    1.4142
    """
    checked = checked_options(None, "auto", "auto", None, threads)
    parameters = [_UNSET] * _PARAMETER_COUNT
    if checked.threads:
        parameters[_THREADS] = min(checked.threads, 2**31 - 1)
    return {"direct_solve_method": _loaded_method(), "pardiso_iparm": parameters}
