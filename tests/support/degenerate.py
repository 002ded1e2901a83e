"""CasADi models whose KKT matrices are singular, or become so. Each gives its problem and the
arguments of its solver."""

import itertools

import casadi as ca
import numpy as np
import scipy.sparse as sp


def _model(x, f, g, **arguments):
    return {"x": x, "f": f, "g": g}, {"lbg": 0, "ubg": 0, **arguments}


def _incidence(side):
    """Of a square grid's nodes and arcs. Its rows sum to zero."""
    step, one = sp.diags([-1.0, 1], [0, 1], shape=(side - 1, side)), sp.eye(side)
    return sp.csc_matrix(sp.vstack([sp.kron(step, one), sp.kron(one, step)]).T)


def network(size, rng, curvature=0.0):
    """A cheapest flow with the balance of every node. Most arcs end at a bound."""
    A = _incidence(size)
    arcs = A.shape[1]
    x, some_flow = ca.MX.sym("x", arcs), rng.integers(0, 4, arcs) * (rng.random(arcs) < 0.3)
    cost = ca.dot(rng.integers(1, 9, arcs).astype(float), x) + curvature * ca.sumsqr(x)
    return _model(x, cost, ca.DM(A) @ x - A @ some_flow, x0=0, lbx=0, ubx=3)


def congested_network(size, rng):
    return network(size, rng, curvature=0.1)


def assignment(size, rng):
    """The row sums and the column sums have the same total."""
    X = ca.SX.sym("X", size, size)
    sums = ca.vertcat(ca.sum1(X).T, ca.sum2(X)) - 1
    return _model(ca.vec(X), ca.dot(rng.random(X.shape), X), sums, x0=0.5, lbx=0)


def entropic_transport(size, rng):
    X, (source, target) = ca.SX.sym("X", size, size), rng.dirichlet(np.ones(size), 2)
    sums = ca.vertcat(ca.sum1(X).T - target, ca.sum2(X) - source)
    cost = ca.dot(rng.random(X.shape), X) + 0.05 * ca.dot(X, ca.log(X))
    return _model(ca.vec(X), cost, sums, x0=0.01, lbx=1e-12)


def repeated_rows(size, rng):
    """Nonlinear rows, and some of their combinations once more."""
    x = ca.SX.sym("x", 4 * size)
    g = x[0::4] ** 2 + x[1::4] * x[2::4] - rng.uniform(1, 2, size)
    g = ca.vertcat(g, 0.3 * g[::3], g[1::2] - 7 * g[0:-1:2])
    return _model(x, ca.sumsqr(x - rng.normal(size=4 * size)), g, x0=1)


def rotations(size, rng):
    """All nine equations of R'R = I, of which six differ."""
    R = [ca.SX.sym("R", 3, 3) for _ in range(size)]
    misfit = sum(ca.sumsqr(r - np.eye(3) - 0.4 * rng.normal(size=(3, 3))) for r in R)
    drift = sum(ca.sumsqr(a - b) for a, b in itertools.pairwise(R))
    turn = ca.SX.sym("turn", size)  # Ipopt wants more variables than equations
    g = ca.veccat(*(r.T @ r - np.eye(3) for r in R))
    start = np.r_[np.tile(np.eye(3).ravel(), size), np.zeros(size)]
    return _model(ca.veccat(*R, turn), misfit + drift + ca.sumsqr(turn - 1), g, x0=start)


def braced_squares(size, rng):
    """Four points with all six distances. One is redundant, but only where the others hold."""
    corners, parts, g = np.array([[0, 1, 1, 0], [0, 0, 1, 1.0]]), [], []
    for _ in range(size):
        parts.append(P := ca.SX.sym("P", 2, 4))
        for i, j in itertools.combinations(range(4), 2):
            g.append(ca.sumsqr(P[:, i] - P[:, j]) - np.sum((corners[:, i] - corners[:, j]) ** 2))
    x, start = ca.veccat(*parts), np.tile(corners.T.ravel(), size)
    return _model(x, ca.sumsqr(x - start - 0.3 * rng.normal(size=8 * size)), ca.vcat(g), x0=start)


def mixers(size, rng):
    """Each states the balance of every component, their total, and that fractions sum to one."""
    flows, shares = ca.SX.sym("flows", 3, size), ca.SX.sym("shares", 3, size)
    g, cost = [], 0
    for k in range(size):
        feeds, (first, second, out) = rng.dirichlet(np.ones(3), 2), ca.vertsplit(flows[:, k])
        g += [first * feeds[0] + second * feeds[1] - out * shares[:, k], first + second - out]
        g.append(ca.sum1(shares[:, k]) - 1)
        cost += ca.sumsqr(shares[:, k] - feeds.mean(axis=0)) + (out - 2) ** 2 + 0.1 * first
    return _model(ca.veccat(flows, shares), cost, ca.vcat(g), x0=0.5, lbx=0)


def pendulum(size, rng):
    """In Cartesian form. The midpoint rule keeps the velocity tangent, and some steps say so."""
    steps = 4 * size
    h, state = 1.5 / steps, ca.SX.sym("state", 4, steps + 1)
    torque, tension = ca.SX.sym("torque", steps), ca.SX.sym("tension", steps)
    g, stated = [state[:, 0] - [0, -1, 0, 0]], rng.choice(steps, 3, replace=False)
    for k in range(steps):
        place, speed = ca.vertsplit((state[:, k] + state[:, k + 1]) / 2, 2)
        force = torque[k] * ca.vertcat(-place[1], place[0]) - tension[k] * place - [0, 9.81]
        g.append(state[:, k + 1] - state[:, k] - h * ca.vertcat(speed, force))
        g.append(ca.sumsqr(state[:2, k + 1]) - 1)
        g += [ca.dot(place, speed)] if k in stated else []
    cost = h * ca.sumsqr(torque) + 30 * ca.sumsqr(state[:2, steps] - [1, 0])
    start = np.r_[np.tile([0, -1, 0, 0], steps + 1), np.zeros(steps), np.full(steps, 9.81)]
    return _model(ca.veccat(state, torque, tension), cost, ca.vcat(g), x0=start)


def flat_start(size, rng):
    """At the start the circles' gradients vanish, so the linearized rows have no solution."""
    x = ca.SX.sym("x", 2, size)
    cost = ca.sumsqr(x - rng.normal(size=x.shape))
    return _model(ca.vec(x), cost, ca.sum1(x**2).T - 1, x0=0)


def floating_potentials(size, rng):
    """Only differences count, so the null vector lies among the variables."""
    A = _incidence(size)
    x = ca.MX.sym("x", A.shape[0])
    drops = ca.DM(A.T) @ x
    cost = ca.sum1(ca.sqrt(1 + (drops - rng.normal(size=A.shape[1])) ** 2))
    return _model(x, cost, x[0] - x[-1] - 1, x0=0)


def contradiction(size, rng):
    """The supplies do not sum to zero."""
    problem, arguments = network(size, rng, curvature=0.1)
    return problem | {"g": problem["g"] + 0.01}, arguments


FAMILIES = [
    network,
    congested_network,
    assignment,
    entropic_transport,
    repeated_rows,
    rotations,
    braced_squares,
    mixers,
    pendulum,
    flat_start,
    floating_potentials,
    contradiction,
]


# These lack rank at the start, and not at the solution.


def shared_linear_terms(size, rng):
    """At the origin only the linear terms count, and several rows have the same one."""
    x, rows = ca.SX.sym("x", size), int(rng.integers(2, size))
    linear, left, right = (rng.integers(0, n, rows).tolist() for n in (rows // 2, size, size))
    g = x[linear] * rng.uniform(1, 4, rows) + x[left] * x[right] + x[size - rows :] ** 2
    g -= ca.Function("g", [x], [g])(2 * rng.normal(size=size))
    return _model(x, ca.sumsqr(x - 3 * rng.normal(size=size)), g, x0=0)


def stable_set(size, rng):
    """Neighbours in a graph get orthogonal vectors. They start out all equal."""
    edges = sp.triu(sp.eye(size, k=1) + (rng.random((size, size)) < 1 / size), 1).tocoo()
    V = ca.SX.sym("V", 2, size)
    products = ca.sum1(V[:, edges.row.tolist()] * V[:, edges.col.tolist()]).T
    return _model(ca.vec(V), -ca.sumsqr(ca.sum2(V)), ca.vertcat(products, ca.sumsqr(V) - 1), x0=1)


def sphere_from_its_centre(size, rng):
    """With a linear objective, the first KKT matrix is all zeros."""
    x = ca.SX.sym("x", size)
    return _model(x, ca.dot(rng.normal(size=size), x), ca.sumsqr(x) - 1, x0=0)
