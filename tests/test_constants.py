"""Every numeric constant of the package has a comment beside it or above its group."""

import re
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "blockldl"
DEFINITION = re.compile(r" *(cdef (double|off) )?_?[A-Z][A-Z_0-9]+ = \(?(<off>)?\d")


def is_explained(lines, number):
    if "  # " in lines[number]:
        return True
    while DEFINITION.match(lines[number]) and "  # " not in lines[number]:
        number -= 1
    number -= lines[number] == "cdef enum:"
    return lines[number].lstrip().startswith("#")


def test_no_constant_is_bare():
    found = []
    for path in PACKAGE.rglob("*.p*[ydx]"):
        lines = path.read_text("utf-8").splitlines()
        numbers = [number for number, line in enumerate(lines) if DEFINITION.match(line)]
        found += [(path.name, lines[number], is_explained(lines, number)) for number in numbers]
    assert len(found) > 100
    assert [entry[:2] for entry in found if not entry[2]] == []
