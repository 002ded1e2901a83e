"""Run a Python program with blockldl in the place of SciPy's spsolve, factorized and splu."""

import argparse
import atexit
import os
import runpy
import sys

from blockldl._scipy import patch
from blockldl._scipy.report import Report


def _print_report(process: int) -> None:
    if os.getpid() == process:  # and not a forked child
        print(patch.report, file=sys.stderr)


def main() -> None:
    usage = "%(prog)s [--report] (script.py | -m module) [its arguments]"
    parser = argparse.ArgumentParser("python -m blockldl", usage, __doc__, allow_abbrev=False)
    parser.add_argument("--report", action="store_true", help="end with who has served the calls")
    parser.add_argument("-m", action="store_true", help="the program is a module")
    given = sys.argv[1:]
    own = next((at for at, word in enumerate(given) if not word.startswith("-")), len(given))
    options, command = parser.parse_args(given[:own]), given[own:]
    if not command:
        parser.error("name a script or a module")
    if not (options.m or os.path.exists(command[0])):
        parser.error(f"there is no file {command[0]!r}")
    if options.report:
        patch.report = Report()
        atexit.register(_print_report, os.getpid())
    patch.patch_scipy()
    sys.argv[:] = command
    if options.m:
        runpy.run_module(command[0], run_name="__main__", alter_sys=True)
        return
    if not (sys.flags.isolated or getattr(sys.flags, "safe_path", False)):
        sys.path[0] = os.path.dirname(os.path.realpath(command[0]))
    runpy.run_path(command[0], run_name="__main__")


if __name__ == "__main__":
    main()
