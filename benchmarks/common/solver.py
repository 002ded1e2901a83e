"""The interface behind which every solver runs. Constructors convert K, and are not timed."""

import ctypes
import subprocess
import tempfile
from abc import ABC, abstractmethod
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp


class Solver(ABC):
    module = "scipy"
    largest_order = np.inf
    analysis_reads_values = False
    handle: Any

    def __init__(self, K: Any) -> None:
        self.K = K

    @classmethod
    def is_installed(cls) -> bool:
        return find_spec(cls.module) is not None

    @abstractmethod
    def factor(self) -> None:
        """Analyze and factor."""

    def refactor(self) -> None:
        self.factor()

    def values(self) -> Any:
        """The array that the next factor() or refactor() reads."""
        return self.K.data

    def solve(self, b: Any) -> Any:
        return self.handle.solve(b)


def lower_with_diagonal(K: Any) -> Any:
    """Most peers need every diagonal entry stored, even a zero."""
    lower = sp.csc_matrix(sp.tril(K, -1) + sp.eye_array(K.shape[0]))
    lower.sort_indices()
    lower.data[lower.indptr[:-1]] = K.diagonal()
    return lower


def load_c_file(name: str, *flags: str, mode: int = ctypes.DEFAULT_MODE) -> ctypes.CDLL:
    """Compile a C file of this folder, and load it."""
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name(name), f"{folder}/{name}.so"
        subprocess.run(["cc", "-shared", "-fPIC", source, "-o", library, *flags], check=True)
        return ctypes.CDLL(library, mode)
