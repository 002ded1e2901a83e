"""List the benchmarks, or run one.

python benchmarks/run.py
python benchmarks/run.py NAME --help
"""

import ast
import importlib
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
GROUPS = ("comparisons", "profiles", "features", "hosts")


def summary(path: Path) -> str:
    """Its docstring's first line. It is not imported, since it may need what is not installed."""
    return (ast.get_docstring(ast.parse(path.read_text("utf-8"))) or "").partition("\n")[0]


def benchmarks_in(group: str) -> list[Path]:
    return sorted((FOLDER / group).glob("[!_]*.py"))


def print_list() -> None:
    print(__doc__)
    for group in GROUPS:
        print(summary(FOLDER / group / "__init__.py"))
        for path in benchmarks_in(group):
            print(f"  {path.stem:15}{summary(path)}")


def main() -> None:
    if sys.argv[1:] in ([], ["-h"], ["--help"]):
        print_list()
        return
    name = sys.argv.pop(1)
    group_of = {path.stem: group for group in GROUPS for path in benchmarks_in(group)}
    if name not in group_of:
        raise SystemExit(f"there is no benchmark {name!r}: choose from {', '.join(group_of)}")
    sys.argv[0] += f" {name}"  # for the usage line
    # The benchmarks share the tests' generators and their measure of accuracy.
    sys.path.append(str(FOLDER.parent / "tests" / "support"))
    importlib.import_module(f"{group_of[name]}.{name}").main()


if __name__ == "__main__":
    main()
