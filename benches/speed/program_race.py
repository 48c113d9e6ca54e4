"""Builds the contenders of a whole program, checks them, and times them in turn."""

import ctypes
import shlex
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .build import KERNELS, Setup, compile_emitted, emit_kernel, program_peers
from .cases import aligned, bound
from .jobs import THREADED_PROGRAMS
from .programs import Call, ProgramCase, Work
from .results import (
    BASELINE,
    ONE_THREAD,
    OURS,
    PEER,
    TWO_THREADS,
    UNFUSED,
    ProgramResult,
)
from .store import Built, Failure
from .timing import compressed_rows, take_turns

NAME = "program"
SECONDS_EACH = 0.5
"""Some programs take a tenth of that for one call."""

Steps = Sequence[Callable[[], object]]


def build_program(setup: Setup, case: ProgramCase) -> tuple[ProgramResult, dict[str, Path]]:
    """The result but for its timings, and the libraries to time."""
    work, flags = case.work(setup.store), setup.variants[0]
    options = [f"-D{name}={size}" for name, size in work.sizes.items()] + bound(setup.store, work.matrices)
    kernel = KERNELS / "programs" / f"{case.program.kernel}.peb"

    def build(variant: str, pebblec: Path = setup.pebblec) -> tuple[Built, Built]:
        words = shlex.split(variant)
        source = emit_kernel(replace(setup, pebblec=pebblec), kernel, ["--name", NAME, *options, *words])
        return source, compile_emitted(setup.store, source, "--threads" in words)

    source, library = build(flags)
    result = ProgramResult(case.job_name, case.program.title, case.input_name, case.program.peer)
    result.summary, result.source_bytes = source.printed, source.path.stat().st_size
    result.emit_seconds, result.compile_seconds = source.seconds, library.seconds
    libraries = {OURS: library.path}
    if case.job_name == THREADED_PROGRAMS:
        libraries[ONE_THREAD] = libraries[TWO_THREADS] = build(f"{flags} --threads")[1].path
        return result, libraries
    libraries[PEER] = program_peers(setup.store, work.single_precision)
    libraries[UNFUSED] = build(f"{flags} --fuse false")[1].path
    others = {f"{OURS} {variant}": (variant, setup.pebblec) for variant in setup.variants[1:]}
    for name, recipe in (others | ({BASELINE: ("", setup.baseline)} if setup.baseline else {})).items():
        try:
            libraries[name] = build(*recipe)[1].path
        except Failure:
            print(f"{case.label}: cannot build {name}", file=sys.stderr)
    return result, libraries


def _native(argument: Any) -> Any:
    """A size, an array or a matrix as C takes it."""
    if isinstance(argument, int):
        return ctypes.c_size_t(argument)
    if isinstance(argument, np.ndarray):
        return argument.ctypes.data_as(ctypes.c_void_p)
    return ctypes.pointer(compressed_rows(argument))


def _step(library: ctypes.CDLL, call: Call) -> Callable[[], object]:
    function, *arguments = call
    if isinstance(function, str):
        return partial(getattr(library, function), *map(_native, arguments))
    return partial(function, *arguments)


def _steps(name: str, library: ctypes.CDLL, work: Work) -> Steps:
    """What one call of a contender consists of."""
    if name == PEER:
        return [_step(library, call) for call in work.peer]
    workspace = getattr(library, f"{NAME}_workspace")
    workspace.restype = ctypes.c_size_t
    room = aligned(workspace(*map(_native, work.dynamic_sizes)), np.uint8)
    room.fill(0xFF)  # NaNs, in case a temp is read before it is written.
    calls: list[Call] = [(f"{NAME}_with", room, *work.dynamic_sizes, *work.arguments)]
    if threads := {ONE_THREAD: 1, TWO_THREADS: 2}.get(name):
        if not hasattr(library, "omp_set_num_threads"):
            raise Failure("--threads shares out no work")
        calls.insert(0, (library.omp_set_num_threads, threads))
    return [_step(library, call) for call in calls]


def _time_calls(work: Work, steps: Steps, clock: int, calls: int) -> float:
    if work.drifts:
        work.reset()
    start = time.clock_gettime(clock)
    for _ in range(calls):
        for step in steps:
            step()
    return (time.clock_gettime(clock) - start) / calls


def time_program(work: Work, libraries: dict[str, Path], clock: int) -> dict[str, float]:
    timers: dict[str, Callable[[int], float]] = {}
    bits = {}
    for name, path in libraries.items():
        timers[name] = partial(_time_calls, work, _steps(name, ctypes.CDLL(str(path)), work), clock)
        work.reset()
        timers[name](1)
        if not work.is_right():
            raise Failure(f"{name} gives a wrong result")
        bits[name] = [array.tobytes() for array, _ in work.outputs]
    if bits.get(ONE_THREAD) != bits.get(TWO_THREADS):
        raise Failure("one thread and two give different bits")
    return take_turns(timers, SECONDS_EACH)
