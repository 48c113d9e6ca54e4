"""The options that say which cases to take, and with what to build them."""

import argparse
import os
from fnmatch import fnmatch
from pathlib import Path
from typing import TYPE_CHECKING

from .jobs import JOB_NAMES, JOBS, Kind
from .store import Store

if TYPE_CHECKING:  # These need the packages that --install brings.
    from .build import Setup
    from .cases import Case
    from .programs import ProgramCase

CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "pebblec-speed"
NO_CASES = "no matrix suits these jobs"


def parser(command: str, description: str) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(prog=command, description=description)
    add = arguments.add_argument
    add("pebblec", type=Path, nargs="?", help="the binary to measure")
    add("--matrices", type=Path, metavar="FOLDER", help="Matrix Market files for all jobs but operators")
    add("--operators", type=Path, metavar="FOLDER", help="Matrix Market files of small operators")
    add("--pruned", default="dlmc*", metavar="GLOB", help="the matrices for spmm-f32 (default: %(default)s)")
    add("--jobs", nargs="+", choices=JOB_NAMES, default=JOB_NAMES, metavar="JOB", help=", ".join(JOB_NAMES))
    add("--only", nargs="+", default=["*"], metavar="GLOB", help="the matrices to take, by name")
    add("--skip", nargs="+", default=[], metavar="GLOB", help="the matrices to leave out")
    add("-k", nargs="+", type=int, help="widths, in place of each job's own")
    add("--workers", type=int, default=os.cpu_count(), help="cases to build at once")
    add("--cache", type=Path, default=CACHE, metavar="FOLDER", help="for built files (default: %(default)s)")
    return arguments


def _name(file: Path) -> str:
    return file.name.rpartition(".mtx")[0]


def _is_wanted(options: argparse.Namespace, name: str) -> bool:
    def matches(globs: list[str]) -> bool:
        return any(fnmatch(name, glob) for glob in globs)

    return matches(options.only) and not matches(options.skip)


def _files(options: argparse.Namespace, job: str) -> list[Path]:
    folder = options.operators if job == "operators" else options.matrices
    found = sorted(folder.glob("*.mtx*")) if folder else []
    found = [file for file in found if job != "spmm-f32" or fnmatch(_name(file), options.pruned)]
    return [file for file in found if _is_wanted(options, _name(file))]


def setup_of(options: argparse.Namespace, variants: list[str]) -> "Setup":
    from .build import Setup

    if not (options.pebblec and (options.matrices or options.operators)):
        raise SystemExit("give the pebblec binary, and --matrices or --operators")
    return Setup(Store(options.cache.resolve()), options.pebblec.resolve(), variants, [])


def cases_of(options: argparse.Namespace, setup: "Setup") -> list["Case"]:
    from .cases import Case

    cases = [
        Case(job, file, width)
        for job in options.jobs
        if job in JOBS
        for width in (options.k if options.k and JOBS[job].kind == Kind.SPMM else JOBS[job].widths)
        for file in _files(options, job)
    ]
    return [case for case in cases if case.applies(setup.store)]


def programs_of(options: argparse.Namespace) -> list["ProgramCase"]:
    from .programs import BY_JOB, ProgramCase, input_name

    cases = []
    for job in options.jobs if options.matrices else []:
        files = {_name(file): file for file in _files(options, job)}
        for program in BY_JOB.get(job, ()):
            for given in program.inputs:
                source, name = files.get(given) if isinstance(given, str) else given, input_name(given)
                if source and _is_wanted(options, name):
                    cases.append(ProgramCase(job, program, name, source))
    return cases
