"""Ipopt's time in linear algebra with blockldl, over that with MUMPS, through CasADi."""

import argparse
import re
import tempfile
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import casadi as ca
import numpy as np
from common.harness import Table

from blockldl.backends import ipopt

Problem = tuple[dict[str, Any], dict[str, Any]]


def pendulum(steps: int = 3000) -> Problem:
    """Swing up an unstable pendulum with a bounded torque."""
    angle, speed, torque = (ca.SX.sym(name, steps + 1) for name in "ast")
    pull, h = torque - ca.sin(angle), 8 / steps
    defects = [
        v[1:] - v[:-1] - h * (r[1:] + r[:-1]) / 2 for v, r in ((angle, speed), (speed, pull))
    ]
    g = ca.vertcat(*defects, angle[0], speed[0], angle[-1] - np.pi, speed[-1])
    limit = np.repeat([np.inf, np.inf, 0.7], steps + 1)
    start = np.r_[np.linspace(0, np.pi, steps + 1), np.zeros(2 * steps + 2)]
    nlp = {"x": ca.vertcat(angle, speed, torque), "f": h * ca.sumsqr(torque), "g": g}
    return nlp, {"x0": start, "lbx": -limit, "ubx": limit, "lbg": 0, "ubg": 0}


def heating(side: int = 70) -> Problem:
    """Steer a nonlinear heat equation towards a target, with bounded sources."""
    u, source = ca.SX.sym("u", side, side), ca.SX.sym("f", side, side)
    padded = ca.SX(side + 2, side + 2)
    padded[1:-1, 1:-1] = u
    around = padded[2:, 1:-1] + padded[:-2, 1:-1] + padded[1:-1, 2:] + padded[1:-1, :-2]
    g = 4 * u - around + (u**3 - 30 * source) / side**2
    limit = np.repeat([np.inf, 1.0], side**2)
    nlp = {"x": ca.veccat(u, source), "f": ca.sumsqr(u - 1) + ca.sumsqr(source) / 100, "g": g[:]}
    return nlp, {"lbx": -limit, "ubx": limit, "lbg": 0, "ubg": 0}


def membrane(side: int = 110) -> Problem:
    """A surface of least area over an obstacle."""
    z, ticks = ca.SX.sym("z", side, side), np.linspace(-1, 1, side)
    slopes = ca.diff(z, 1, 0)[:, 1:] ** 2 + ca.diff(z, 1, 1)[1:, :] ** 2
    floor, ceiling = np.maximum(0.4 - np.hypot.outer(ticks, ticks) ** 2, 0), np.zeros((side, side))
    ceiling[1:-1, 1:-1] = np.inf
    nlp = {"x": z[:], "f": ca.sum1(ca.sqrt(1 + side**2 * slopes[:] / 4))}
    return nlp, {"x0": floor.ravel(), "lbx": floor.ravel(), "ubx": ceiling.ravel()}


def growth_fit(steps: int = 2000) -> Problem:
    """Fit two parameters of logistic growth, and its states, to noisy data."""
    x, p, times = ca.SX.sym("x", steps), ca.SX.sym("p", 2), np.linspace(0, 10, steps)
    data = 2 / (1 + 19 * np.exp(-times)) + np.random.default_rng(0).normal(0, 0.1, steps)
    g = x[1:] - x[:-1] - times[1] * p[0] * x[:-1] * (1 - x[:-1] / p[1])
    lowest = np.r_[np.full(steps, -np.inf), 0.2, 1]
    nlp = {"x": ca.vertcat(x, p), "f": ca.sumsqr(x - data), "g": g}
    return nlp, {"x0": np.r_[data, 0.8, 2.5], "lbx": lowest, "lbg": 0, "ubg": 0}


MODELS = pendulum, heating, membrane, growth_fit


def run(problem: Problem, options: dict[str, Any]) -> tuple[str, float, float]:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        quiet = {"print_level": 0, "sb": "yes", "file_print_level": 5, "output_file": str(log)}
        settings = quiet | {"print_timing_statistics": "yes"} | options
        solver = ca.nlpsol("s", "ipopt", problem[0], {"print_time": False, "ipopt": settings})
        solver(**problem[1])
        status = solver.stats()["return_status"]
        del solver
        linear, whole = (
            float(re.findall(rf"{key}\.*:.*wall: +([\d.]+)", log.read_text())[0])
            for key in ("PDSystemSolverTotal", "OverallAlgorithm")
        )
    return status, linear, whole


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    table = Table("Over MUMPS", ["model", "same status", "linear, s", "linear", "whole"])
    ratios = []
    for build in MODELS:
        problem = build()
        ours = run(problem, ipopt.options())
        peers = [run(problem, extra) for extra in ({}, {"mumps_permuting_scaling": 0})]
        ratios.append([ours[k] / min(peer[k] for peer in peers) for k in (1, 2)])
        table.row(build.__name__, ours[0] == peers[0][0], ours[1], *ratios[-1])
    table.row(f"mean of {len(ratios)}", "", "", *map(geometric_mean, zip(*ratios, strict=True)))
