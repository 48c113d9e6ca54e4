"""Builds all cases in parallel, then times them one at a time, each in a process of its own."""

import os
import re
import sys
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from pathlib import Path

from .build import OPTIMISE, Setup, clock_library, emitted_library, peer_libraries
from .cases import Case, Operands
from .misses import count_misses
from .results import ARITHMETIC, BANDWIDTH, BASELINE, OURS, TWO_THREADS, Result, Run
from .store import COMPILER, Failure, version
from .timing import Race

Prepared = tuple[Result, dict[str, Path]]


def _prepare(setup: Setup, case: Case) -> Prepared:
    """The result but for its timings, and the libraries to time."""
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


def _time(setup: Setup, case: Case, libraries: dict[str, Path]) -> dict[str, float]:
    threaded = TWO_THREADS in libraries
    os.environ.update(OMP_NUM_THREADS="2", OMP_PROC_BIND="true")
    if not threaded:
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    race = Race(case, Operands(case, setup.store), clock_library(setup.store), wall_clock=threaded)
    for name, path in libraries.items():
        race.enter(name, path)
    if not threaded:
        race.enter_limits(ARITHMETIC, BANDWIDTH)
    return race.run()


def _finish(setup: Setup, case: Case, prepared: Future[Prepared]) -> Result:
    result, libraries = prepared.result()
    if libraries:
        with ProcessPoolExecutor(1) as process:
            result.costs = process.submit(_time, setup, case, libraries).result()
    return result


def _processor() -> str:
    text = Path("/proc/cpuinfo").read_text()
    fields = dict(re.findall(r"^(model name|cpu family|model)\s*: (.*)$", text, re.MULTILINE))
    if len(fields) < 3:
        return os.uname().machine
    return f"{fields['model name']} (family {fields['cpu family']}, model {fields['model']})"


def measure(setup: Setup, cases: list[Case], workers: int, show: Callable[[Result], None]) -> Run:
    run = Run(_processor(), f"{version(COMPILER)}, {' '.join(OPTIMISE)}", setup.variants[0])
    with ProcessPoolExecutor(workers) as pool:
        prepared = [pool.submit(_prepare, setup, case) for case in cases]
    for case, future in zip(cases, prepared, strict=True):
        try:
            run.results.append(_finish(setup, case, future))
            show(run.results[-1])
        except (Failure, BrokenProcessPool) as error:
            run.failures.append(f"{case.job_name} on {case.matrix_name}, k = {case.width}: {error}")
            print(run.failures[-1], file=sys.stderr)
    return run
