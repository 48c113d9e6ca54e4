"""The command python3 -m benches.speed.factor, which times the ready-made solvers against libraries."""

import argparse
import os
import sys
from fnmatch import fnmatch
from pathlib import Path

from .install import install_solvers
from .options import CACHE
from .report import replace_section
from .store import Failure, Store


def parse() -> argparse.Namespace:
    arguments = argparse.ArgumentParser(prog="python3 -m benches.speed.factor", description=__doc__)
    add = arguments.add_argument
    add("pebblec", type=Path, help="the binary to measure")
    add("matrices", type=Path, nargs="*", help="square Matrix Market files, or folders of them")
    add("--only", nargs="+", default=["*"], metavar="GLOB", help="the matrices to take, by their names in the table")
    add("--install", action="store_true", help="first install the peers with pip and micromamba")
    add("--cache", type=Path, default=CACHE, metavar="FOLDER", help="for built files (default: %(default)s)")
    add("--page", type=Path, metavar="MARKDOWN", help="put the tables in this page")
    return arguments.parse_args()


def main() -> None:
    options = parse()
    store = Store(options.cache.resolve())
    if options.install:
        install_solvers(store.folder)
    # NumPy would put pebblec's workspace on huge pages, which the peers do not get from malloc.
    os.environ.update(OPENBLAS_NUM_THREADS="1", NUMPY_MADVISE_HUGEPAGE="0")
    # These need the packages that --install brings.
    from .solver_measure import measure
    from .systems import matrix_files, systems

    cases = systems(store, matrix_files(options.matrices))
    wanted = [system for system in cases if any(fnmatch(system.name, glob) for glob in options.only)]
    try:
        text, failures = measure(store, options.pebblec.resolve(), wanted)
    except Failure as failure:
        sys.exit(str(failure))
    print(text)
    if options.page:
        replace_section(options.page, text)
    sys.exit("\n".join(failures) or 0)


if __name__ == "__main__":
    main()
