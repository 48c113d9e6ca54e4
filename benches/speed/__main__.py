"""The command: python3 -m benches.speed PEBBLEC --matrices FOLDER --operators FOLDER."""

import argparse
import os
import sys
from dataclasses import replace
from functools import reduce
from pathlib import Path

from .install import install
from .options import NO_CASES, cases_of, parser, programs_of, setup_of
from .report import case_line, markdown, replace_section
from .results import Run


def parse() -> argparse.Namespace:
    arguments = parser("python3 -m benches.speed", "Times pebblec's C against peers.")
    add = arguments.add_argument
    add(
        "--flags",
        action="append",
        help="as --flags='...', for pebblec; further sets are timed beside the first",
    )
    add(
        "--baseline", type=Path, metavar="PEBBLEC", help="another binary, whose C is timed beside the first's"
    )
    add("--without", nargs="+", default=[], metavar="PEER", help="peers to leave out")
    add("--install", action="store_true", help="first install the peers with pip and apt-get")
    add("--save", type=Path, metavar="JSON", help="write the results")
    add("--load", nargs="+", type=Path, metavar="JSON", help="merge saved results, and measure nothing")
    add("--chart", type=Path, metavar="SVG", help="write the chart")
    add("--page", type=Path, metavar="MARKDOWN", help="put the tables in this page, and the chart beside it")
    return arguments.parse_args()


def measure_all(options: argparse.Namespace) -> Run:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # NumPy reads it when it is imported.
    # This needs the packages that --install brings.
    from .measure import measure

    baseline = options.baseline and options.baseline.resolve()
    setup = replace(setup_of(options, options.flags or [""]), without=options.without, baseline=baseline)
    cases = cases_of(options, setup) + programs_of(options)
    if not cases:
        raise SystemExit(NO_CASES)
    print(f"building {len(cases)} cases in {setup.store.folder}", file=sys.stderr)
    return measure(setup, cases, options.workers, lambda result: print(case_line(result), file=sys.stderr))


def main() -> int:
    options = parse()
    if options.install:
        install()
    run = reduce(Run.merged, map(Run.load, options.load)) if options.load else measure_all(options)
    print(markdown(run))
    if options.save:
        run.save(options.save)
    if options.page:
        replace_section(options.page, markdown(run))
    if chart := options.chart or (options.page and options.page.with_suffix(".svg")):
        from .chart import draw

        draw(run, chart)
    return 1 if run.failures else 0


if __name__ == "__main__":
    sys.exit(main())
