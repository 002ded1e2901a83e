"""Folders are stages: imports and cimports go down only, and no modules form a circle."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "blockldl"
STAGES = [
    "_runtime",
    "_kernels",
    "_matrix",
    "_verdicts",
    "_factors",
    "_analysis",
    "_numeric",
    "_driver",
    "_queries",
    "_scipy",
    "_api",
]
IMPORT = re.compile(
    r"^\s*(?:from (blockldl[\w.]*) c?import (\([^)]*\)|.*)|c?import (blockldl\S*))", re.M
)
SOURCES = [path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".pyx", ".pxd")]


def module_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


def imports():
    graph = {module_of(path): set() for path in SOURCES}
    for path in SOURCES:
        for source, names, plain in IMPORT.findall(path.read_text()):
            members = {f"{source}.{name}" for name in re.findall(r"\w+", names)} & graph.keys()
            graph[module_of(path)] |= (members or {source or plain}) - {module_of(path)}
    return graph


def height(module):
    """What is in no stage stands on top: the package itself, backends and mpi."""
    folder = [*module.split("."), ""][1]
    return STAGES.index(folder) if folder in STAGES else len(STAGES)


def test_imports_go_down():
    edges = [(module, used) for module, all_used in imports().items() for used in all_used]
    assert ("blockldl._driver.trials", "blockldl._driver.strategy") in edges
    assert ("blockldl._api.factor", "blockldl._api.pickling") in edges
    assert [(module, used) for module, used in edges if height(used) > height(module)] == []


def test_mpi_and_backends_use_only_public_names_and_the_internal_interface():
    for folder in ("blockldl.mpi", "blockldl.backends"):
        used = set().union(*(used for name, used in imports().items() if name.startswith(folder)))
        outside = {name for name in used if not name.startswith(folder)}
        assert outside == {"blockldl", "blockldl._internal"}


def test_no_circles():
    graph = imports()
    assert set(TopologicalSorter(graph).static_order()) >= graph.keys()
    folders = {}
    for module, all_used in graph.items():
        own = module.rpartition(".")[0]
        folders.setdefault(own, set()).update(
            {used.rpartition(".")[0] for used in all_used} - {own}
        )
    assert len([*TopologicalSorter(folders).static_order()]) > len(STAGES)
