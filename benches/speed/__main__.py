"""The command: python3 -m benches.speed PEBBLEC --matrices FOLDER --operators FOLDER."""

import argparse
import os
import sys
from fnmatch import fnmatch
from pathlib import Path

from .install import install
from .jobs import JOBS, Kind
from .report import case_line, markdown, update_page
from .results import Run
from .store import Store


def parse() -> argparse.Namespace:
    cache = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "pebblec-speed"
    parser = argparse.ArgumentParser(
        prog="python3 -m benches.speed", description="Times pebblec's C against peers."
    )
    add = parser.add_argument
    add("pebblec", type=Path, nargs="?", help="the binary to measure")
    add("--matrices", type=Path, metavar="FOLDER", help="Matrix Market files for all jobs but operators")
    add("--operators", type=Path, metavar="FOLDER", help="Matrix Market files of small operators")
    add("--pruned", default="dlmc*", metavar="GLOB", help="the matrices for spmm-f32 (default: %(default)s)")
    add("--jobs", nargs="+", choices=JOBS, default=list(JOBS), metavar="JOB", help=", ".join(JOBS))
    add("--only", nargs="+", default=["*"], metavar="GLOB", help="the matrices to take, by name")
    add("--skip", nargs="+", default=[], metavar="GLOB", help="the matrices to leave out")
    add("-k", nargs="+", type=int, help="widths, in place of each job's own")
    add(
        "--flags",
        action="append",
        help="as --flags='...', for pebblec; further sets are timed beside the first",
    )
    add("--baseline", type=Path, metavar="PEBBLEC", help="another binary, whose C is timed beside the first's")
    add("--without", nargs="+", default=[], metavar="PEER", help="peers to leave out")
    add("--install", action="store_true", help="first install the peers with pip and apt-get")
    add("--workers", type=int, default=os.cpu_count(), help="cases to build at once")
    add("--cache", type=Path, default=cache, metavar="FOLDER", help="for built files (default: %(default)s)")
    add("--save", type=Path, metavar="JSON", help="write the results")
    add("--load", type=Path, metavar="JSON", help="report saved results, and measure nothing")
    add("--chart", type=Path, metavar="SVG", help="write the chart")
    add("--page", type=Path, metavar="MARKDOWN", help="put the tables in this page, and the chart beside it")
    options = parser.parse_args()
    if not options.load and not (options.pebblec and (options.matrices or options.operators)):
        parser.error("give the pebblec binary, and --matrices or --operators")
    return options


def files(options: argparse.Namespace, job: str) -> list[Path]:
    def matches(file: Path, globs: list[str]) -> bool:
        return any(fnmatch(file.name, f"{glob}.mtx*") for glob in globs)

    folder = options.operators if job == "operators" else options.matrices
    found = sorted(folder.glob("*.mtx*")) if folder else []
    found = [file for file in found if job != "spmm-f32" or matches(file, [options.pruned])]
    return [file for file in found if matches(file, options.only) and not matches(file, options.skip)]


def measure_all(options: argparse.Namespace) -> Run:
    # These need the packages that --install brings.
    from .build import Setup
    from .cases import Case
    from .measure import measure

    store, baseline = Store(options.cache.resolve()), options.baseline and options.baseline.resolve()
    setup = Setup(store, options.pebblec.resolve(), options.flags or [""], options.without, baseline)
    cases = [
        Case(job, file, width)
        for job in options.jobs
        for width in (options.k if options.k and JOBS[job].kind == Kind.SPMM else JOBS[job].widths)
        for file in files(options, job)
    ]
    cases = [case for case in cases if case.applies(setup.store)]
    if not cases:
        raise SystemExit("no matrix suits these jobs")
    return measure(setup, cases, options.workers, lambda result: print(case_line(result), file=sys.stderr))


def main() -> int:
    options = parse()
    if options.install:
        install()
    run = Run.load(options.load) if options.load else measure_all(options)
    print(markdown(run))
    if options.save:
        run.save(options.save)
    if options.page:
        update_page(options.page, run)
    if chart := options.chart or (options.page and options.page.with_suffix(".svg")):
        from .chart import draw

        draw(run, chart)
    return 1 if run.failures else 0


if __name__ == "__main__":
    sys.exit(main())
