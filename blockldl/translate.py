"""A build step: translate a batch of Cython modules in one process.

Starting Cython takes several times as long as translating a module.

    python translate.py ROOT DEPFILE DIRECTIVES SOURCE... OUTPUT...
"""

import gc
import sys
from pathlib import Path
from typing import Any

from Cython.Compiler import Main, Options


def translate(source: Path, output: Path, root: Path, directives: Any) -> bool:
    """An output that comes out the same keeps its date, which spares the C compiler."""
    draft = output.with_suffix(".draft.c")
    options = Options.CompilationOptions(
        Options.default_options,
        output_file=str(draft),
        include_path=[str(root)],
        compiler_directives=directives,
    )
    if Main.compile(str(source), options).num_errors:
        return False
    if output.exists() and output.read_bytes() == draft.read_bytes():
        draft.unlink()
    else:
        draft.replace(output)
    return True


def main(root: str, depfile: str, directives: str, *paths: str) -> int:
    gc.set_threshold(200_000)  # by default, collecting takes a fifth of the time
    count = len(paths) // 2
    sources, outputs = [*map(Path, paths[:count])], [*map(Path, paths[count:])]
    headers = [*Path(root, "blockldl").rglob("*.pxd"), Path(__file__)]
    stamp, parsed = Path(depfile).with_suffix(".stamp"), Options.parse_directive_list(directives)
    last_run = stamp.stat().st_mtime if stamp.exists() and stamp.read_text() == directives else 0
    newest_header = max(header.stat().st_mtime for header in headers)
    succeeded = True
    for source, output in zip(sources, outputs, strict=True):
        if not output.exists() or max(newest_header, source.stat().st_mtime) >= last_run:
            succeeded &= translate(source.resolve(), output, Path(root), parsed)
    names = [str(path).replace(" ", "\\ ") for path in (outputs[0], *headers)]
    Path(depfile).write_text(f"{names[0]}: {' '.join(names[1:])}\n")
    if succeeded:
        stamp.write_text(directives)
    return 0 if succeeded else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
