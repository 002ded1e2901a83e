"""Where the C libraries are."""

import ctypes
import functools
import sys
from importlib import resources
from pathlib import Path

SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")


@functools.cache
def loaded_library(name: str) -> Path:
    """It is loaded here, and for good, because a failure here is an OSError that says why."""
    library = resources.files("blockldl.backends._bridge") / "lib" / f"lib{name}{SUFFIX}"
    if not library.is_file():
        raise FileNotFoundError(f"this installation of blockldl lacks lib{name}{SUFFIX}")
    path = Path(str(library))
    ctypes.CDLL(str(path))
    return path


def narrow_name(path: Path) -> str:
    """A name for a loaded library that suits Windows's LoadLibraryA, which takes no UTF-8.

    That is its short path. Where the drive keeps none, the bare name finds it in this process.
    """
    if sys.platform == "win32" and not str(path).isascii():
        short = ctypes.create_unicode_buffer(2**15)  # the longest path
        found = ctypes.windll.kernel32.GetShortPathNameW(str(path.parent), short, len(short))
        return str(Path(short.value, path.name)) if found and short.value.isascii() else path.name
    return str(path)
