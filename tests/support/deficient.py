"""Large, seeded KKT matrices whose inertia is known by construction.

Small random matrices lack what these have: long runs of small pivots, and thousands of redundant
rows. Each family takes about the order and a generator, and returns K and its inertia.
"""

import numpy as np
import scipy.sparse as sp
from matrices import heated_plate, saddle
from scipy.sparse.csgraph import connected_components


def _convex(H, A, rank):
    return saddle(H, A), (A.shape[1], rank, A.shape[0] - rank)


def _weights(n, rng):
    """A definite H: even, or graded as by a barrier."""
    decades = rng.choice([0.3, 2])
    return sp.diags_array(10 ** rng.uniform(-decades, decades, n))


def _incidence(tails, heads, nodes):
    arcs = np.arange(len(tails))
    entries = np.repeat([1.0, -1], len(arcs)), (np.r_[arcs, arcs], np.r_[tails, heads])
    return sp.csr_array(entries, shape=(len(arcs), nodes))


def pinned_plate(order, rng):
    """Control of the heat equation, with some temperatures prescribed up to three times."""
    side = round((order / 2) ** 0.5)
    H, A = heated_plate(side)
    lines = rng.choice(np.arange(side // 3, 2 * side // 3), int(rng.integers(1, 4)), replace=False)
    pins = sp.eye_array(side**2, format="csr")[lines * side + rng.integers(2, side - 2, len(lines))]
    copies = int(rng.integers(1, 4))
    return _convex(H, sp.vstack([A] + [pins] * copies), A.shape[0] + len(lines))


def budgets(order, rng):
    """Each scenario repeats one budget on its copy of a few shared variables."""
    shared = int(rng.integers(1, 5))
    count = order // (2 * shared + 1)
    copies = -sp.kron(np.ones((count, 1)), sp.eye_array(shared))
    repeated = sp.kron(sp.eye_array(count), rng.integers(1, 9, (1, shared)).astype(float))
    A = sp.block_array([[copies, sp.eye_array(shared * count)], [None, repeated]])
    return _convex(_weights(A.shape[1], rng), A, shared * count + 1)


def margins(order, rng):
    """The sums of a cubic table along each of its three axes."""
    side = round(order ** (1 / 3))
    eye, ones = sp.eye_array(side), np.ones((1, side))
    axes = (ones, eye, eye), (eye, ones, eye), (eye, eye, ones)
    A = sp.vstack([sp.kron(sp.kron(a, b), c) for a, b, c in axes])
    return _convex(_weights(side**3, rng), A, 3 * side * (side - 1) + 1)


def _banded_graph(nodes, arcs, rng):
    tails = rng.integers(0, nodes - 30, arcs)
    A = _incidence(tails, tails + rng.integers(1, 30, arcs), nodes)
    return A, nodes - connected_components(abs(A.T) @ abs(A))[0]


def potentials(order, rng):
    """A difference is prescribed along each arc of a network, so each cycle is redundant."""
    A, rank = _banded_graph(order // 4, 3 * order // 4, rng)
    return _convex(_weights(A.shape[1], rng), A, rank)


def balances(order, rng):
    """Flow is conserved at each node of a network, so each of its parts has a redundant row."""
    A, rank = _banded_graph(order // 2, order // 2, rng)
    return _convex(_weights(A.shape[0], rng), sp.csr_array(A.T), rank)


def nested_sums(order, rng):
    """Sums over the first few of a list of variables, most of them stated more than once."""
    n, m = 2 * order // 3, order // 3
    starts, lengths = 12 * rng.integers(0, order // 100, m), rng.integers(1, 13, m)
    columns = np.concatenate(
        [first + np.arange(k) for first, k in zip(starts, lengths, strict=True)]
    )
    A = sp.csr_array((np.ones(len(columns)), columns, np.r_[0, np.cumsum(lengths)]), shape=(m, n))
    H = sp.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(n, n))
    return _convex(H, A, len(np.unique(starts + lengths)))


DEFICIENT = [pinned_plate, budgets, margins, potentials, balances, nested_sums]


def state_estimation(buses, rng):
    """A power grid with admittances from 1 to 1e6. K is nonsingular, but its eigenvalues reach down
    to rounding with no gap."""
    tails = np.r_[1:buses, rng.integers(20, buses, buses // 5)]
    lines = _incidence(tails, np.maximum(tails - rng.integers(1, 20, len(tails)), 0), buses)
    flows = sp.diags_array(10 ** rng.uniform(0, 6, len(tails))) @ lines
    injections, is_idle = sp.csr_array(lines.T @ flows), rng.random(buses) < 0.4
    measured = sp.vstack([flows[rng.random(len(tails)) < 0.3], injections[~is_idle]]).tocsc()[:, 1:]
    exact = injections[is_idle][:, 1:]
    variances = sp.diags_array(10 ** rng.uniform(-8, -2, measured.shape[0]))
    parts = [[None, measured.T, exact.T], [measured, variances, None], [exact, None, None]]
    K = sp.block_array(parts, format="csc")
    return K, (K.shape[0] - buses + 1, buses - 1, 0)


def pose_graph(poses, rng):
    """The Jacobian of a path in the plane, whose measurements see positions but no angles."""
    angles = np.cumsum(0.2 * rng.standard_normal(poses))
    headings = np.exp(1j * angles)
    first = np.r_[: poses - 1, rng.integers(0, poses - 60, poses // 3)]
    second = first + np.r_[np.ones(poses - 1, int), rng.integers(2, 60, poses // 3)]
    # Each measures where its second pose lies, as seen from its first: a complex number.
    turn, places = headings[first].conj()[:, None], np.cumsum(headings)
    offset = (places[second] - places[first])[:, None]
    slopes = (turn * np.c_[np.tile([-1, -1j, 1, 1j], (len(first), 1)), -1j * offset]).ravel()
    columns = np.c_[3 * first, 3 * first + 1, 3 * second, 3 * second + 1, 3 * first + 2].ravel()
    J = sp.csr_array((slopes, columns, 5 * np.arange(len(first) + 1)), (len(first), 3 * poses))
    return sp.vstack([J.real, J.imag], format="csr")[:, 3:]
