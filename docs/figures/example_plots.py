"""The plots on the page of examples. Each runs its example, and draws what that has computed."""

import contextlib
import io
import runpy

import matplotlib.pyplot as plt
import numpy as np


def variables_of(name):
    with contextlib.redirect_stdout(io.StringIO()):
        return runpy.run_path(f"../examples/{name}.py")  # Sphinx runs this in its own folder


def standard_errors():
    example = variables_of("standard_errors")
    heights, errors = example["heights"], example["errors"]
    points = np.arange(len(heights))
    _, axes = plt.subplots(figsize=(7, 2.8), layout="constrained")
    axes.fill_between(points, -2 * errors, 2 * errors, alpha=0.25, label="two standard errors")
    axes.plot(example["fitted"] - heights + heights.mean(), ".", markersize=3, label="true error")
    axes.set(xlabel="point", ylabel="fitted - true height")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)


def hanging_chain():
    x, y = np.split(variables_of("ipopt_casadi")["result"]["x"].full().ravel(), 2)
    _, axes = plt.subplots(figsize=(4, 3.2), layout="constrained")
    axes.plot(np.r_[0, x, 1], np.r_[0, y, 0], marker="o", markevery=[0, -1])
    axes.set(aspect="equal", xlabel="x", ylabel="y")


def denoised_image():
    example = variables_of("clarabel_cvxpy")
    pictures = {"noisy": example["noisy"], "denoised": example["image"].value}
    _, panels = plt.subplots(1, 2, figsize=(6, 3.2), layout="constrained")
    for axes, (title, picture) in zip(panels, pictures.items(), strict=True):
        axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
        axes.set(title=title, xticks=[], yticks=[])


def field():
    example = variables_of("field")
    pictures = {
        "prior: a draw": example["field"],
        "prior: standard errors": example["prior_errors"],
        "posterior: a draw": example["draws"][:, 0],
        "posterior: standard errors": example["errors"],
    }
    _, panels = plt.subplots(2, 2, figsize=(6.4, 5.4), layout="constrained")
    styles = [{"cmap": "RdBu_r", "vmin": -3, "vmax": 3}, {"vmin": 0, "vmax": 1.6}] * 2
    for axes, (title, picture), style in zip(panels.flat, pictures.items(), styles, strict=True):
        plt.colorbar(axes.imshow(picture.reshape(example["side"], -1), **style), ax=axes)
        axes.set(title=title, xticks=[], yticks=[])


def learning():
    example = variables_of("learning_jax")
    log_weights, errors = np.transpose(example["history"])
    _, (fit, path) = plt.subplots(1, 2, figsize=(8, 3), width_ratios=[2, 1], layout="constrained")
    fit.plot(example["estimate"](log_weights[0]), color="0.7", linewidth=1, label="first estimate")
    fit.plot(example["estimate"](log_weights[-1]), linewidth=2, label="last estimate")
    fit.plot(example["truth"], "k--", linewidth=1, label="truth")
    fit.set(xlabel="day")
    fit.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    path.semilogx(np.exp(log_weights), errors, "o-", markersize=4)
    path.set(xlabel="weight, step by step", ylabel="error")
