"""Clarabel's whole solves with blockldl, over those with its default, without CVXPY's own time."""

import argparse
from collections.abc import Iterator
from functools import partial
from typing import Any

import cvxpy as cp
import matrices
import numpy as np
import scipy.sparse as sp
from common.whole_solves import Ending, compare

from blockldl.backends import clarabel


def cone_programs() -> Iterator[tuple[str, Any, list[Any]]]:
    """Each with what it minimizes, and its constraints."""
    rng = np.random.default_rng(0)

    height, ticks = cp.Variable(22**3), np.linspace(-1, 1, 22**3)
    energy = cp.quad_form(height, matrices.grid_laplacian(22, 3), assume_PSD=True)
    yield "obstacle in 3D (QP)", energy + cp.sum(height), [height >= -1 - np.cos(40 * ticks)]

    states, inputs = cp.Variable((20, 401)), cp.Variable((6, 400))
    drift, gain = np.linalg.qr(rng.normal(size=(20, 20)))[0], rng.normal(size=(20, 6))
    motion = [states[:, 1:] == drift @ states[:, :-1] + gain @ inputs, states[:, 0] == 5]
    effort = cp.sum_squares(states) + cp.sum_squares(inputs)
    yield "predictive control (QP)", effort, [*motion, cp.abs(inputs) <= 0.1]

    samples, labels = matrices.random_sparse(6000, 800, 12, rng), rng.choice([-1, 1], 6000)
    weights = cp.Variable(800)
    margins = cp.multiply(labels, samples @ weights)
    yield "support vectors (QP)", cp.sum(cp.pos(1 - margins)) + cp.sum_squares(weights), []
    yield "median regression (LP)", cp.norm1(samples @ weights - rng.normal(size=6000)), []
    yield "logistic (exponential)", cp.sum(cp.logistic(margins)) + cp.sum_squares(weights), []

    step, one = sp.eye_array(99, 100, k=1) - sp.eye_array(99, 100), sp.eye_array(100)
    incidence = sp.vstack([sp.kron(step, one), sp.kron(one, step)]).T
    flow, supply = cp.Variable(incidence.shape[1]), incidence @ rng.random(incidence.shape[1])
    cost = rng.uniform(1, 9, flow.size) @ flow
    yield "network flow (LP)", cost, [incidence @ flow == supply, flow >= 0, flow <= 1]

    image, known = cp.Variable((90, 90)), rng.random((90, 90)) < 0.3
    yield "inpainting (SOCP)", cp.tv(image), [image[known] == rng.random(known.sum())]

    nearest, noise = cp.Variable((40, 40), PSD=True), rng.uniform(-1, 1, (40, 40))
    distance = cp.norm(nearest - (noise + noise.T) / 2, "fro")
    yield "correlations (SDP)", distance, [cp.diag(nearest) == 1]

    shares, returns = cp.Variable(30, nonneg=True), rng.normal(size=(40, 30))
    yield "small portfolio (SOCP)", cp.norm(returns @ shares), [cp.sum(shares) == 1]


def solve(problem: Any, ours: bool) -> Ending:
    problem.solve("CLARABEL", warm_start=False, **(clarabel.options() if ours else {}))
    return Ending(problem.solver_stats.solve_time, problem.status, problem.value)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    problems = (
        (name, partial(solve, cp.Problem(cp.Minimize(cost), constraints)))
        for name, cost, constraints in cone_programs()
    )
    compare("Clarabel", problems)
