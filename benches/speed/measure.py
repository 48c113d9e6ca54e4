"""Builds all cases in parallel, then times them one at a time, each in a process of its own."""

import os
import re
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from pathlib import Path

from .build import OPTIMISE, Setup, clock_library, emitted_library, peer_libraries
from .cases import Case, Operands
from .misses import count_misses
from .program_race import build_program, time_program
from .programs import ProgramCase
from .results import (
    ARITHMETIC,
    BANDWIDTH,
    BASELINE,
    OURS,
    TWO_THREADS,
    ProgramResult,
    Result,
    Run,
)
from .store import COMPILER, Failure, version
from .timing import Race

AnyCase = Case | ProgramCase
Prepared = tuple[Result | ProgramResult, dict[str, Path]]


def _prepare(setup: Setup, case: AnyCase) -> Prepared:
    """The result but for its timings, and the libraries to time."""
    if isinstance(case, ProgramCase):
        return build_program(setup, case)
    result = Result(case.job_name, case.matrix_name, case.width, case.matrices(setup.store)[0].nnz)
    if case.job_name == "cache":
        result.costs = count_misses(setup, case)
        return result, {}
    libraries = peer_libraries(setup, case)
    source, library = emitted_library(setup, case, setup.variants[0])
    libraries[OURS], result.summary, result.compile_seconds = library.path, source.printed, library.seconds
    for variant in setup.variants[1:]:
        try:
            libraries[f"{OURS} {variant}"] = emitted_library(setup, case, variant)[1].path
        except Failure:
            print(f"{case.matrix_name}: cannot build with {variant}", file=sys.stderr)
    if setup.baseline:
        libraries[BASELINE] = emitted_library(replace(setup, pebblec=setup.baseline), case, "")[1].path
    if case.job_name == "threads":
        libraries[TWO_THREADS] = emitted_library(setup, case, setup.variants[0], threads=True)[1].path
    return result, libraries


def _time(setup: Setup, case: AnyCase, libraries: dict[str, Path]) -> dict[str, float]:
    threaded = TWO_THREADS in libraries
    os.environ.update(OMP_NUM_THREADS="2", OMP_PROC_BIND="true")
    if not threaded:
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    clock = time.CLOCK_MONOTONIC if threaded else time.CLOCK_THREAD_CPUTIME_ID
    if isinstance(case, ProgramCase):
        return time_program(case.work(setup.store), libraries, clock)
    race = Race(case, Operands(case, setup.store), clock_library(setup.store), clock)
    for name, path in libraries.items():
        race.enter(name, path)
    if not threaded:
        race.enter_limits(ARITHMETIC, BANDWIDTH)
    return race.run()


def _finish(setup: Setup, case: AnyCase, prepared: Future[Prepared]) -> Result | ProgramResult:
    result, libraries = prepared.result()
    if libraries:
        with ProcessPoolExecutor(1) as process:
            result.costs = process.submit(_time, setup, case, libraries).result()
    return result


def processor() -> str:
    text = Path("/proc/cpuinfo").read_text()
    fields = dict(re.findall(r"^(model name|cpu family|model)\s*: (.*)$", text, re.MULTILINE))
    if len(fields) < 3:
        return os.uname().machine
    return f"{fields['model name']} (family {fields['cpu family']}, model {fields['model']})"


def measure(
    setup: Setup, cases: Sequence[AnyCase], workers: int, show: Callable[[Result | ProgramResult], None]
) -> Run:
    run = Run(processor(), f"{version(COMPILER)}, {' '.join(OPTIMISE)}", setup.variants[0])
    with ProcessPoolExecutor(workers) as pool:
        prepared = [pool.submit(_prepare, setup, case) for case in cases]
    for case, future in zip(cases, prepared, strict=True):
        try:
            result = _finish(setup, case, future)
            if isinstance(result, ProgramResult):
                run.programs.append(result)
            else:
                run.results.append(result)
            show(result)
        except (Failure, BrokenProcessPool) as error:
            run.failures.append(f"{case.label}: {error}")
            print(run.failures[-1], file=sys.stderr)
    return run
