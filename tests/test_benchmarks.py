"""The benchmarks start. Nothing is asserted of their times."""

import os
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "benchmarks"
MODULES = {f"{path.parent.name}.{path.stem}": path for path in FOLDER.glob("*/[!_]*.py")}


def run(*arguments):
    command = [sys.executable, FOLDER / "run.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_the_entry_point_lists_every_benchmark():
    names = {path.stem for path in MODULES.values() if path.parent.name != "common"}
    assert set(re.findall(r"^  (\w+) +\S", run().stdout, re.M)) == names
    assert "choose from" in run("rcae").stderr


@pytest.mark.skipif(os.name != "posix", reason="the harness needs fork")
def test_it_runs_one():
    result = run("phases", "--suites", "paper", "--match", r"^50x\(10x2\)$")
    assert "mean of paper" in result.stdout, result.stderr


def test_no_circles():
    def imports(path):
        found = re.findall(r"^\s*from ([\w.]+) import (\w+)", path.read_text(), re.M)
        return {name for pair in found for name in (pair[0], ".".join(pair))} & MODULES.keys()

    graph = {name: imports(path) for name, path in MODULES.items()}
    assert "comparisons.charts" in graph["comparisons.race"]
    assert set(TopologicalSorter(graph).static_order()) == MODULES.keys()
