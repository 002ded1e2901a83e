"""What test_mpi.py runs under mpiexec. Every rank builds the whole problem, to check its share."""

import itertools
import os
import sys
import warnings
from functools import partial
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from checks import backward_error
from matrices import (
    bordered,
    eigenvalue_inertia,
    floating,
    floating_grid,
    flows,
    hollow,
    indefinite,
    low_rank_product,
    scaled_exactly,
    two_stage,
    undecidable,
)
from mpi4py import MPI
from scipy.linalg import LinAlgWarning

import blockldl
from blockldl import mpi
from blockldl.mpi._distributed import Distributed
from blockldl.mpi._gathered import Gathered
from blockldl.mpi._group import Group

RANK, RANKS = MPI.COMM_WORLD.Get_rank(), MPI.COMM_WORLD.Get_size()
LAST = RANKS - 1
SHARED = 6
# Of fuzzed(): a null vector is noise in the loaded row, or a true zero pivot can mask a false one.
HARD_SEEDS = 474, 3001, 3363, 3599, 4692, 6034, 8804, 11882


def problem(count=5):
    blocks, borders = zip(*(two_stage(k, SHARED, 14 + k, 9) for k in range(count)), strict=True)
    return list(blocks), list(borders), np.eye(SHARED)


def own(items):
    """With three ranks, rank 0 has none."""
    owners = [LAST - min(k % 3, 1, LAST) for k in range(len(items))]
    return [item for item, owner in zip(items, owners, strict=True) if owner == RANK]


def solved(F, blocks, b, **options):
    *bs, c = np.split(b, np.cumsum([block.shape[0] for block in blocks]))
    xs, y = F.solve(own(bs), c, **options)
    parts = dict(zip(own(range(len(blocks))), xs, strict=True))
    for theirs in MPI.COMM_WORLD.allgather(parts):
        parts |= theirs
    return np.concatenate([*(parts[k] for k in range(len(blocks))), y])


def check(blocks, borders, corner, F=None):
    if F is None:
        F = mpi.ldl(own(blocks), own(borders), corner)
    else:
        F.refactor(own(blocks), own(borders), corner)
    K, rng = bordered(blocks, borders, corner), np.random.default_rng(0)
    n = K.shape[0]
    assert F.inertia == eigenvalue_inertia(K)
    for b in (rng.standard_normal(n), rng.standard_normal((n, 3)) * (1 + 1j)):
        b = K @ b if F.inertia.zero else b
        assert backward_error(K, solved(F, blocks, b), b) <= (1e-10 if F.inertia.zero else 1e-12)
    if not F.inertia.zero:
        units = np.c_[np.eye(n)[:, [0, -1]], np.zeros(n)]
        expected = np.linalg.solve(K.toarray(), units)
        np.testing.assert_allclose(solved(F, blocks, units), expected, atol=1e-9)
    return F


def nonsingular():
    blocks, borders, corner = problem()
    F = check(blocks, borders, corner)
    K = bordered(blocks, borders, corner)
    b = np.ones(K.shape[0])
    assert backward_error(K, solved(F, blocks, b, refine=0), b) < 1e-9
    check([-2 * block for block in blocks], borders, 0 * corner - 3 * np.eye(SHARED), F)
    check([B.toarray() for B in blocks[:3]], [B.tocsc() for B in borders[:3]], corner, F)
    check(blocks, [B[:0] for B in borders], corner[:0, :0], F)


def singular_blocks():
    for gap in (0, 1e-15, 1e-13, 1e-11, 1e-8):
        blocks, borders, corner = problem()
        for k in (0, 1):
            rng = np.random.default_rng(k)
            Q = np.linalg.qr(rng.standard_normal((7, 7)))[0]
            block = (Q * [gap, -gap, 1, 2, -1, 3, -2]) @ Q.T
            blocks[k], borders[k] = (block + block.T) / 2, rng.standard_normal((SHARED, 7))
        check(blocks, borders, corner, check(blocks, borders, corner))


def singular_whole():
    blocks, borders, corner = problem()
    K = bordered(blocks, borders, corner).toarray()
    complement = np.linalg.inv(np.linalg.inv(K)[-SHARED:, -SHARED:])
    corner = corner - complement + np.diag([1.0, -1, 2, 0, 0, 3])
    corner = (corner + corner.T) / 2
    F = mpi.ldl(own(blocks), own(borders), corner)
    assert F.inertia.zero == 2
    with pytest.raises(blockldl.SingularMatrixError):
        solved(F, blocks, np.random.default_rng(0).standard_normal(len(K)))
    blocks, borders, corner = problem()
    blocks[0], borders[0] = np.ones((2, 2)), np.ones((SHARED, 2))
    assert check(blocks, borders, corner).inertia.zero == 1


def errors():
    blocks, borders, corner = problem()
    F, good = check(blocks, borders, corner), (own(blocks), own(borders), corner)
    corrupt = blocks[0].copy()
    corrupt.indices[3] = corrupt.shape[0]
    for kind, cause, bad in (
        (ValueError, "finite", ([np.nan * blocks[0]], borders[:1], corner)),
        (ValueError, "corrupt", ([corrupt], borders[:1], corner)),
        (ValueError, "shape", (blocks[:1], borders[1:2], corner)),
        (ValueError, "1 blocks but 0 borders", (blocks[:1], [], corner)),
        (ValueError, "corner", ([], [], np.ones((2, 3)))),
        (ValueError, "not symmetric", ([sp.tril(blocks[0])], borders[:1], corner)),
        (TypeError, "list", (blocks[0], borders[0], corner)),
        *[(ValueError, "corner differs", ([], [], 2 * corner))] * (RANKS > 1),
    ):
        with pytest.raises(kind, match=f"on rank {LAST}: .*{cause}"):
            F.refactor(*(bad if RANK == LAST else good))
    assert F.inertia == eigenvalue_inertia(bordered(blocks, borders, corner))
    with pytest.raises(ValueError, match=f"on rank {LAST}: bs has 0 items"):
        F.solve([np.ones(B.shape[0]) for B in good[0] if RANK != LAST], np.ones(SHARED))
    with pytest.MonkeyPatch.context() as patch, pytest.raises(MemoryError, match=f"rank {LAST}"):
        if RANK == LAST:
            patch.setattr("blockldl.mpi._share.complement_of", lambda *_: bytes(2**60))
        F.refactor(*good)
    with pytest.raises(RuntimeError, match="did not finish"):
        F.solve([], np.ones(SHARED))
    check(blocks, borders, corner, F)


def fuzzed(seed):
    """Singular blocks, redundant shared rows and bad scaling. Also the matrix before that."""
    rng = np.random.default_rng(seed)
    families = [floating, hollow, indefinite, low_rank_product, lambda n, rng: flows(n, n, rng)]
    shared, bits = int(rng.integers(0, 5)), int(rng.choice([0, 10, 30]))
    blocks = [rng.choice(families)(int(rng.integers(2, 14)), rng)[0] for _ in range(3)]
    borders = [np.round(0.6 * rng.standard_normal((shared, K.shape[0]))) for K in blocks]
    if rng.random() < 0.3:  # then no shared row holds a block's null vectors
        borders = [B @ K for B, K in zip(borders, blocks, strict=True)]
    plain = bordered(blocks, borders, np.diag(rng.integers(-1, 2, shared) * rng.integers(2)))
    K, scale = scaled_exactly(plain, bits, rng)
    start = np.cumsum([0, *(block.shape[0] for block in blocks)])
    parts, last = [slice(*ends) for ends in itertools.pairwise(start)], slice(start[-1], None)
    return [K[p, p] for p in parts], [K[last, p] for p in parts], K[last, last], plain, scale


def verdict_of(solve, b):
    try:
        solve(b)
    except blockldl.SingularMatrixError:
        return "no solution"
    return "solved"


def like_serial():
    """BLOCKLDL_MPI_SEEDS sets the number of problems."""
    seeds, verdicts = int(os.environ.get("BLOCKLDL_MPI_SEEDS", 200 // RANKS**3)), []
    gathered = 0
    for seed in (*range(seeds), *HARD_SEEDS):
        blocks, borders, corner, plain, scale = fuzzed(seed)
        if (inertia := eigenvalue_inertia(plain)) is None:
            continue
        K, F = bordered(blocks, borders, corner), mpi.ldl(own(blocks), own(borders), corner)
        serial, v = blockldl.ldl(K), np.random.default_rng(seed).standard_normal(len(scale))
        assert F.inertia == serial.inertia == inertia, seed
        b = K @ (v / scale)
        residual = (K @ solved(F, blocks, b) - b) / scale
        assert abs(residual).max() <= 1e-10 * max(abs(plain).max(), 1), seed
        gathered += isinstance(F._factors, Gathered)
        for b in ((np.arange(len(v)) == 0) * scale, v * scale):
            verdicts.append(verdict_of(partial(solved, F, blocks), b))
            assert verdicts[-1] == verdict_of(serial.solve, b), seed
    assert len(set(verdicts)) == 2
    assert gathered <= len(HARD_SEEDS) // 2 + 0.05 * seeds


def tiny_diagonals():
    """Fixed pivots in the blocks have a growth of 1e14 and more, though the whole is benign."""
    for seed in range(400 // RANKS**3):
        rng, blocks = np.random.default_rng(seed), []
        tiny = rng.choice([1e-14, 1e-30])
        for n in rng.integers(3, 10, 2):
            tree = np.zeros((n, n))
            parents = [i - 1 if i % 2 else rng.integers(i) for i in range(1, n)]
            tree[parents, range(1, n)] = rng.choice([-3, -2, 2, 3], n - 1)
            blocks.append(tree + tree.T + np.diag(tiny * rng.choice([-2, -1, 1, 3], n)))
        borders = [np.round(0.8 * rng.standard_normal((2, len(block)))) for block in blocks]
        if np.linalg.cond(bordered(blocks, borders, np.diag([1.0, -1])).toarray()) < 1e4:
            check(blocks, borders, np.diag([1.0, -1]))


def a_penalty_hides_nothing():
    plate, held = floating_grid(6), np.arange(36) < 6
    blocks = [plate + sp.diags_array(1e30 * held), plate]
    F = mpi.ldl(own(blocks), own([np.zeros((1, 36))] * 2), np.eye(1))
    with pytest.raises(blockldl.SingularMatrixError, match="rank 72 of 73"):
        solved(F, blocks, np.r_[np.where(held, 1e30, 1), np.ones(37)])


def promoted_rows_are_checked_for_symmetry():
    block, borders, corner = floating_grid(2).toarray(), [np.eye(1, 4)], np.zeros((1, 1))
    F = check([block], borders, corner)
    for i, j in itertools.permutations(range(4), 2):
        unsymmetric = block.copy()
        unsymmetric[i, j] = 5
        with pytest.raises(ValueError, match=r"blocks\[0\] is not symmetric"):
            F.refactor(own([unsymmetric]), own(borders), corner)


def the_border_shrinks_again():
    def blocks(zero):
        return [np.diag(2.0 * (np.arange(3) != zero))] * 600

    borders, corner = [np.ones((1, 3))] * 600, np.eye(1)
    F = mpi.ldl(own(blocks(0)), own(borders), corner)
    assert len(F._share.promoted) == len(own(borders))
    for _ in range(2):
        F.refactor(own(blocks(-1)), own(borders), corner)
    assert len(F._share.promoted) == 0
    assert F.inertia == (1800, 1, 0)


def the_last_resort():
    blocks, borders = [undecidable(), np.eye(2)], [np.zeros((1, 4)), np.ones((1, 2))]
    K = bordered(blocks, borders, np.eye(1))
    with pytest.warns(LinAlgWarning, match="inertia is uncertain"):
        serial = blockldl.ldl(K)
    with pytest.warns(LinAlgWarning, match="inertia is uncertain"):
        F = mpi.ldl(own(blocks), own(borders), np.eye(1))
    b = K @ np.arange(14.0).reshape(7, 2)
    assert F.inertia == serial.inertia
    np.testing.assert_array_equal(solved(F, blocks, b), serial.solve(b))
    with pytest.raises(blockldl.SingularMatrixError):
        solved(F, blocks, np.eye(7)[0])
    with pytest.MonkeyPatch.context() as patch, pytest.warns(LinAlgWarning, match="uncertain"):
        patch.setattr("blockldl.mpi._gathered.could_allocate", lambda _: False)
        F.refactor(own(blocks), own(borders), np.eye(1))
    assert isinstance(F._factors, Distributed)


def a_solve_that_leaves_the_inertia_uncertain_warns():
    def distrusted(factors, evidence):
        other = Distributed(factors._group, factors._share, factors._corner)
        other.certain, other.may_refuse = False, True
        return other

    F = mpi.ldl(own([np.ones((2, 2))]), own([np.zeros((1, 2))]), np.eye(1))
    with (
        mock.patch.object(Distributed, "more_careful", distrusted),
        pytest.warns(LinAlgWarning, match="uncertain"),
        pytest.raises(blockldl.SingularMatrixError),
    ):
        F.solve(own([np.array([1.0, 0])]), np.ones(1))


def inaccuracy_warns():
    F = mpi.ldl(own([np.eye(2) * 1e-200]), own([np.zeros((1, 2))]), np.eye(1))
    with pytest.warns(match="may be inaccurate"):
        F.solve(own([np.full(2, 1e200)]), np.ones(1))


def large_messages_travel_in_pieces():
    group, rows = Group(MPI.COMM_WORLD), 4 * RANK + 3
    starts = group.starts(rows)
    whole = np.arange(2.0 * starts[-1]).reshape(-1, 2)
    mine = whole[starts[RANK] :][:rows]
    with mock.patch("blockldl.mpi._group._MOST_ITEMS", 5):
        gathered = group.gather(mine, starts)
        assert np.array_equal(gathered, whole if RANK == 0 else whole[:0])
        assert np.array_equal(group.scatter(gathered, starts), mine)
        assert np.array_equal(group.from_root(gathered, whole.shape), whole)


def threads_and_communicators():
    assert Group(MPI.COMM_WORLD).thread_share() <= max(1, os.cpu_count() // RANKS)
    blocks, borders, corner = problem(RANK + 1)
    F = mpi.ldl(blocks, borders, corner, MPI.COMM_SELF)
    assert F.inertia == eigenvalue_inertia(bordered(blocks, borders, corner))


if __name__ == "__main__":
    warnings.simplefilter("error")
    for name in sys.argv[1:]:
        globals()[name]()
    MPI.COMM_WORLD.Barrier()
    print("passed", flush=True)
