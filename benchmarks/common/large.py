"""Large systems of the kinds that applications bring, by finite differences."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import scipy.sparse as sp
from matrices import bordered, grid_laplacian, random_sparse, saddle, two_stage


def _divergence(side: int, dimensions: int) -> Any:
    """From the inner faces of a staggered grid to its cells, but for the first cell."""
    step = sp.eye_array(side, side - 1) - sp.eye_array(side, side - 1, k=-1)
    factors = [
        [step if axis == along else sp.eye_array(side) for axis in range(dimensions)]
        for along in range(dimensions)
    ]
    return [sp.csr_array(reduce(sp.kron, parts))[1:] for parts in factors]


def stokes(side: int, dimensions: int) -> Any:
    def line(size: int) -> Any:
        return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))

    viscous = [
        reduce(sp.kronsum, [line(side - (axis == along)) for axis in reversed(range(dimensions))])
        for along in range(dimensions)
    ]
    return saddle(sp.block_diag(viscous), sp.hstack(_divergence(side, dimensions)))


def porous_flow(side: int) -> Any:
    A = sp.hstack(_divergence(side, 2))
    return saddle(sp.diags_array(np.random.default_rng(0).lognormal(size=A.shape[1])), A)


def solid(side: int) -> Any:
    """Three coupled unknowns a node, and 27 nodes a stencil."""
    line = sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.kron(27 * sp.eye_array(side**3) - reduce(sp.kron, [line] * 3), np.eye(3) + 0.3)


def waves(side: int, dimensions: int) -> Any:
    return grid_laplacian(side, dimensions) - 0.31 * sp.eye_array(side**dimensions)


def control(side: int, dimensions: int) -> Any:
    unit = sp.eye_array(side**dimensions)
    A = sp.hstack([side**2 * grid_laplacian(side, dimensions), -unit])
    return saddle(sp.block_diag([unit, 1e-4 * unit]), A)


def steering(steps: int, states: int, inputs: int) -> Any:
    rng = np.random.default_rng(0)
    dynamics = rng.standard_normal((states, states + inputs)) / np.sqrt(states + inputs)
    later = sp.kron(sp.eye_array(steps), np.eye(states, states + inputs))
    A = later - sp.kron(sp.eye_array(steps, k=-1), dynamics)
    return saddle(sp.diags_array(10 ** rng.uniform(0, 3, A.shape[1])), A)


def scenarios(count: int) -> Any:
    parts = [two_stage(scenario, 100, 200, 120) for scenario in range(count)]
    return bordered(*zip(*parts, strict=True), np.eye(100))


def fit(samples: int, parameters: int) -> Any:
    design = random_sparse(samples, parameters, 8, np.random.default_rng(0))
    return saddle(sp.eye_array(samples), design.T)


MAKERS: dict[str, Callable[[], Any]] = {
    "Stokes 2D": partial(stokes, 260, 2),
    "Stokes 3D": partial(stokes, 24, 3),
    "porous flow": partial(porous_flow, 300),
    "solid": partial(solid, 21),
    "waves 2D": partial(waves, 500, 2),
    "waves 3D": partial(waves, 40, 3),
    "control 2D": partial(control, 250, 2),
    "control 3D": partial(control, 27, 3),
    "steering": partial(steering, 2000, 20, 6),
    "scenarios": partial(scenarios, 500),
    "fit": partial(fit, 40_000, 2000),
}
