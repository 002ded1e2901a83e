"""One rank's lists of blocks, as two matrices. Only their arrays are touched block by block."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from blockldl._internal import (
    COMPRESSED,
    MAX_ORDER,
    Integers,
    NotSymmetricError,
    Options,
    checked_copy,
    finite_right_hand_side,
)


class Stack(NamedTuple):
    K: Any  # block diagonal, as given
    symmetric: Any  # its symmetric part; K itself if they are equal
    border: Any  # the B_i', one below another
    start: Integers  # of each block, and the order last


def _as_list(name: str, items: Any) -> list[Any]:
    if not isinstance(items, list | tuple):
        raise TypeError(f"{name} must be a list, with one item for each of this rank's blocks")
    return list(items)


def _is_plain(M: Any) -> bool:
    """Whether its arrays fit together. Their contents are checked later, all at once."""
    if type(M) not in COMPRESSED or len(shape := M.shape) != 2 or M.data.dtype.kind not in "iuf":
        return False
    return bool(
        M.indptr.dtype.kind == M.indices.dtype.kind == "i"
        and M.indptr.shape == (shape[M.format == "csc"] + 1,)
        and M.indptr[0] == 0
        and M.indices.shape == M.data.shape == (M.indptr[-1],)
    )


def _plain(name: str, index: int, M: Any) -> Any:
    if not _is_plain(M):
        try:
            M = checked_copy(M)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name}[{index}]: {error}") from None
        if M.dtype.kind == "c":
            raise ValueError(f"{name}[{index}] must be real")
    return M


def _entries(name: str, parts: list[Any], shapes: Any) -> tuple[Any, Any, Any, Any]:
    """Each entry's part, row, column and value."""
    by_columns = np.array([M.format == "csc" for M in parts])
    majors, minors = np.where(by_columns[:, None], shapes[:, ::-1], shapes).T
    steps = np.diff(np.concatenate([M.indptr for M in parts]))
    lengths = np.delete(steps, np.cumsum(majors + 1)[:-1] - 1)
    if (lengths < 0).any():
        raise ValueError(f"{name} has a corrupt sparse matrix: indptr must rise from 0")
    line_part = np.repeat(np.arange(len(parts), dtype=np.int32), majors)
    line = np.arange(len(lengths)) - (np.cumsum(majors) - majors)[line_part]
    part, major = np.repeat(line_part, lengths), np.repeat(line.astype(np.int32), lengths)
    minor = np.concatenate([M.indices for M in parts])
    values = np.concatenate([M.data for M in parts], dtype=np.float64)
    for bad, fault in (
        ((minor < 0) | (minor >= minors.astype(np.int32)[part]), "is corrupt: an index is outside"),
        (~np.isfinite(values), "must be finite, with no NaN or Inf"),
    ):
        if bad.any():
            raise ValueError(f"{name}[{part[bad.argmax()]}] {fault}")
    swap, minor = by_columns[part], minor.astype(np.int32, copy=False)
    return part, np.where(swap, minor, major), np.where(swap, major, minor), values


def _symmetric_part(K: Any, start: Integers, threads: int | None) -> Any:
    try:
        symmetric = Options(threads=threads).setup().full_matrix(K)
    except NotSymmetricError as error:
        i, j = error.args[:2]
        block = np.searchsorted(start, i, side="right") - 1
        entry = int(i - start[block]), int(j - start[block])
        raise ValueError(f"blocks[{block}] is not symmetric: see its entry {entry}") from None
    is_same = np.array_equal(symmetric.indices, K.indices) and (symmetric.data == K.data).all()
    return K if is_same else symmetric


def checked_corner(corner: Any) -> Any:
    try:
        result = Options().setup().full_matrix(corner)
    except ValueError as error:
        raise ValueError(f"corner: {error}") from None
    result.eliminate_zeros()
    return result


def stack_blocks(blocks: Any, borders: Any, order: int, threads: int | None) -> Stack:
    blocks, borders = _as_list("blocks", blocks), _as_list("borders", borders)
    if len(blocks) != len(borders):
        raise ValueError(f"there are {len(blocks)} blocks but {len(borders)} borders")
    if not blocks:
        K = sp.csr_array((0, 0))
        return Stack(K, K, sp.csr_array((0, order)), np.zeros(1, np.int32))
    blocks = [_plain("blocks", index, M) for index, M in enumerate(blocks)]
    borders = [_plain("borders", index, M) for index, M in enumerate(borders)]
    shapes, border_shapes = (np.array([M.shape for M in parts]) for parts in (blocks, borders))
    sizes = shapes[:, 0]
    if (bad := sizes != shapes[:, 1]).any():
        raise ValueError(f"blocks[{bad.argmax()}] must be square")
    if (bad := (border_shapes[:, 0] != order) | (border_shapes[:, 1] != sizes)).any():
        index = bad.argmax()
        raise ValueError(
            f"borders[{index}] must have the shape {(order, int(sizes[index]))}, with a row for "
            f"each of the corner's, but has {borders[index].shape}"
        )
    if (n := int(sizes.sum())) > MAX_ORDER:
        raise ValueError(f"the blocks are too large: one rank can hold {MAX_ORDER} rows")
    start = np.r_[0, np.cumsum(sizes)].astype(np.int32)
    part, row, column, values = _entries("blocks", blocks, shapes)
    K = sp.csr_array((values, (row + start[part], column + start[part])), shape=(n, n))
    part, row, column, values = _entries("borders", borders, border_shapes)
    border = sp.csr_array((values, (column + start[part], row)), shape=(n, order))
    return Stack(K, _symmetric_part(K, start, threads), border, start)


def stack_right_hand_sides(bs: Any, c: Any, start: Integers, order: int) -> tuple[Any, Any]:
    bs, c, sizes = _as_list("bs", bs), finite_right_hand_side(c, order), np.diff(start).tolist()
    bs = [np.asarray(b) for b in bs]
    if (shapes := [b.shape for b in bs]) != (expected := [(n, *c.shape[1:]) for n in sizes]):
        if len(bs) != len(sizes):
            raise ValueError(f"bs has {len(bs)} items, but there are {len(sizes)} blocks")
        index = next(i for i, shape in enumerate(shapes) if shape != expected[i])
        raise ValueError(f"bs[{index}] must have the shape {expected[index]}, not {shapes[index]}")
    b = np.concatenate([*bs, np.empty((0, *c.shape[1:]))])
    return finite_right_hand_side(b, start[-1]), c
