"""Draw the charts of a race again, from the folder of its results."""

import argparse
import json
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from common.results import NOT_RUN, Results, programs, ratios
from matplotlib.figure import Figure

PHASES = ("cold: analyze, factor, solve", "warm: refactor, solve")


def _names(suites: dict[str, Results]) -> list[str]:
    return list(next(iter(next(iter(suites.values())).values())))


def _colour(index: int) -> str:
    return f"C{index - 1}" if index else "black"


def _why_missing(results: Results, setting: str) -> str:
    return NOT_RUN if all(row[setting] == NOT_RUN for row in results.values()) else "fails"


def slowdowns(suites: dict[str, Results]) -> Figure:
    """Each peer's best time over blockldl's, on the cases that it solves."""
    figure = Figure(figsize=(11, 5.8), layout="constrained")
    peers = programs(_names(suites)[1:])
    width = 0.86 / len(peers)
    for phase, axes in enumerate(figure.subplots(2, sharex=True)):
        for index, (peer, settings) in enumerate(peers.items()):
            places, heights = [], []
            for place, results in enumerate(suites.values()):
                places.append(place + (index - (len(peers) - 1) / 2) * width)
                found = ratios(results, settings, phase).values()
                heights.append(1 / geometric_mean(found) if found else np.nan)
                decimals = 1 if heights[-1] < 9.95 else 0  # wider labels would overlap
                missing = _why_missing(results, settings[0])
                text = f"{heights[-1]:.{decimals}f}" if found else missing
                top = max(heights[-1], 1) if found else 1
                turn = 0 if found else 90
                axes.text(places[-1], 1.06 * top, text, ha="center", fontsize=7, rotation=turn)
            axes.bar(
                places, np.subtract(heights, 1), width, 1, color=_colour(index + 1), label=peer
            )
        axes.axhline(1, color="black", label="blockldl")
        axes.set(yscale="log", ylabel="time over blockldl's", title=PHASES[phase])
        axes.yaxis.set_major_formatter("{x:g}x")
        axes.yaxis.set_minor_formatter("")
        axes.margins(x=0.01, y=0.12)
    axes.set_xticks(range(len(suites)), [f"{s}\n{len(r)} cases" for s, r in suites.items()])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=8)
    return figure


def _best_time(row: dict[str, Any], settings: list[str], phase: int) -> float:
    return min((row[s][phase] for s in settings if isinstance(row[s], list)), default=np.inf)


def performance_profile(suites: dict[str, Results]) -> Figure:
    """Dolan and More's: the share of all cases solved within a factor of the fastest time."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    names, factors = programs(_names(suites)), np.geomspace(1, 100, 400)
    rows = [row for results in suites.values() for row in results.values()]
    for phase, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        times = np.array([[_best_time(row, s, phase) for s in names.values()] for row in rows])
        times = times[np.isfinite(times).any(axis=1)]
        behind = times / times.min(axis=1, keepdims=True)
        for index, name in enumerate(names):
            share = (behind[:, index, None] <= factors).mean(axis=0)
            axes.semilogx(factors, 100 * share, color=_colour(index), label=name)
        axes.set(title=PHASES[phase], xlabel="time over the fastest solver's", xlim=(1, 100))
        axes.xaxis.set_major_formatter("{x:g}x")
        axes.grid(alpha=0.3)
    figure.supylabel(f"% of {len(times)} cases", fontsize=10)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=8)
    return figure


def case_by_case(results: Results) -> Figure:
    """blockldl's time over that of the fastest peer, for each case of one suite."""
    figure = Figure(figsize=(10, 1.4 + 0.2 * len(results)), layout="constrained")
    peers = list(next(iter(results.values())))[1:]
    colours = {name: _colour(index) for index, name in enumerate(programs(peers), 1)}
    cold = ratios(results, peers, 0)
    cases = sorted(cold, key=cold.__getitem__, reverse=True)
    bars = {}
    for phase, axes in enumerate(figure.subplots(1, 2, sharex=True, sharey=True)):
        found = ratios(results, peers, phase)
        for place, case in enumerate(cases):
            times = {n: _best_time(results[case], s, phase) for n, s in programs(peers).items()}
            rival = min(times, key=times.__getitem__)
            bars[rival] = axes.barh(place, found[case], color=colours[rival])
        axes.axvline(1, color="black")
        axes.set_title(f"{PHASES[phase]} (mean {geometric_mean(found.values()):.2f})")
        axes.set_xlabel("blockldl's time over the fastest peer's")
        axes.set_yticks(range(len(cases)), cases, fontsize=8)
        axes.margins(y=0.01)
    labels = [f"against {rival}" for rival in bars]
    figure.legend(bars.values(), labels, loc="outside lower center", ncols=8)
    return figure


def whole_runs(found: dict[str, tuple[float, str]]) -> Figure:
    """From each run's ratio, and the setting of the peer that was fastest there."""
    figure = Figure(figsize=(8, 1.5 + 0.22 * len(found)), layout="constrained")
    axes, bars = figure.subplots(), {}
    rivals = programs(sorted({setting for _, setting in found.values()}))
    cases = sorted(found, key=found.__getitem__, reverse=True)
    for index, (rival, settings) in enumerate(rivals.items(), 1):
        places = [place for place, case in enumerate(cases) if found[case][1] in settings]
        widths = [found[cases[place]][0] for place in places]
        bars[f"against {rival}"] = axes.barh(places, widths, color=_colour(index))
    mean = geometric_mean(ratio for ratio, _ in found.values())
    axes.axvline(1, color="black")
    axes.set_title(f"all the matrices of an optimizer's run (mean {mean:.2f})")
    axes.set_xlabel("blockldl's time over the fastest peer's")
    axes.set_yticks(range(len(cases)), cases, fontsize=8)
    figure.legend(bars.values(), bars.keys(), loc="outside lower center", ncols=8)
    return figure


def draw_all(suites: dict[str, Results], folder: Path) -> None:
    if "real" in suites:
        case_by_case(suites["real"]).savefig(folder / "real.png", dpi=110)
    slowdowns(suites).savefig(folder / "race.png", dpi=110)
    performance_profile(suites).savefig(folder / "profile.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    draw_all(json.loads((folder / "times.json").read_text()), folder)
