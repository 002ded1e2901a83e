"""ipopt.options()'s arguments as numbers, which Ipopt carries to whichever process serves it."""

import os
import secrets
import threading
from typing import NamedTuple

from blockldl._internal import ORDERINGS, Integers, Options, checked_options, logger

_UNSET = 8  # Ipopt's own default for the option that carries the choices
_PACKED = 1 << 30  # so that no value that was meant for the real MA97 is taken for choices
_THREAD_COUNTS = 1024  # more than any machine gains from

_lock = threading.Lock()
_caller = 0
# A permutation does not fit into a number, so it stays here: by caller, and then by its bytes.
_permutations: dict[int, dict[bytes, Integers]] = {}


class Settings(NamedTuple):
    """core.h's struct."""

    host: int
    choices: int
    caller: int
    pivot_threshold: float


def caller_number() -> int:
    """The name of this process. It is random, since containers repeat their process ids."""
    global _caller
    with _lock:
        _caller = _caller or 1 + secrets.randbelow(2**31 - 1)
        return _caller


def _ordering_number(ordering: str | Integers) -> int:
    if isinstance(ordering, str):
        return ORDERINGS.index(ordering)
    caller, key = caller_number(), ordering.tobytes()
    with _lock:
        known = _permutations.setdefault(caller, {})
        known.setdefault(key, ordering)
        return len(ORDERINGS) + list(known).index(key)


def _ordering_of(number: int, caller: int) -> str | Integers:
    if number < len(ORDERINGS):
        return ORDERINGS[number]
    with _lock:
        known = list(_permutations.get(caller, {}).values())
    if number - len(ORDERINGS) < len(known):
        return known[number - len(ORDERINGS)]
    logger.warning("the permutation that options() got is in another process: ordering afresh")
    return "auto"


def packed_choices(options: Options) -> int:
    """Their digits, from the highest: ordering, threads, whether there is a threshold, method."""
    number = _ordering_number(options.ordering)
    number = number * _THREAD_COUNTS + min(options.threads or 0, _THREAD_COUNTS - 1)
    number = number * 2 + (options.pivot_threshold is not None)
    return _PACKED + number * 2 + (options.method == "sparse")


def unpacked_options(settings: Settings) -> Options:
    if settings.choices == _UNSET:
        return Options()
    if settings.choices < _PACKED:
        raise ValueError("leave ma97_nemin as options() sets it: it holds blockldl's options")
    number, is_sparse = divmod(settings.choices - _PACKED, 2)
    number, has_threshold = divmod(number, 2)
    number, threads = divmod(number, _THREAD_COUNTS)
    return checked_options(
        None,
        "sparse" if is_sparse else "auto",
        _ordering_of(number, settings.caller),
        settings.pivot_threshold if has_threshold else None,
        threads or None,
    )


def _forget_name() -> None:
    global _lock, _caller
    _lock, _caller = threading.Lock(), 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_name)
