"""Checks the contenders of a case, and times them in turn."""

import ctypes
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .cases import LINE_BYTES, Array, Case, Matrix, Operands, aligned
from .jobs import Kind
from .store import Failure

BATCH_SECONDS = 0.001
"""Calls are timed in batches of about this length, which the system seldom interrupts."""
SECONDS_EACH = 0.06
LEAST_ROUNDS = 3


class Csr(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int) for name in ("rows", "columns")),
        *((name, ctypes.c_void_p) for name in ("starts", "indices", "values")),
    )


class Problem(ctypes.Structure):
    _fields_ = (("job", ctypes.c_int), ("width", ctypes.c_int), ("a", Csr), ("b", Csr), ("c", Csr))


def compressed_rows(matrix: Matrix) -> Csr:
    """It points into the matrix, also after a further call."""
    matrix.indptr, matrix.indices = (np.asarray(part, np.int32) for part in (matrix.indptr, matrix.indices))
    return Csr(*matrix.shape, *(part.ctypes.data for part in (matrix.indptr, matrix.indices, matrix.data)))


class Race:
    """The contenders of one case, on the same arrays."""

    def __init__(self, case: Case, operands: Operands, clock_library: Path, clock: int) -> None:
        self._case, self._operands = case, operands
        self._problem = Problem(case.job.kind, case.width, *map(compressed_rows, operands.matrices))
        self._native = ctypes.CDLL(str(clock_library))
        self._native.time_calls.restype = ctypes.c_double
        self._clock = clock
        self._timers: dict[str, Callable[[int], float]] = {}

    def _add(self, name: str, function: Any, arrays: Sequence[Array]) -> None:
        def timer(calls: int) -> float:
            if self._case.job.kind == Kind.SOLVE:
                self._operands.reset()
            pointers = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
            return float(
                self._native.time_calls(function, pointers, len(arrays), ctypes.c_long(calls), self._clock)
            )

        self._timers[name] = timer

    def enter(self, name: str, path: Path) -> None:
        """Adds a contender, which must give the right result."""
        library = ctypes.CDLL(str(path))
        if hasattr(library, "prepare") and library.prepare(ctypes.byref(self._problem)) != 0:
            raise Failure(f"{name} refuses the case")
        self._add(name, getattr(library, self._case.job.function), self._operands.arguments)
        self._operands.reset()
        self._timers[name](1)
        if hasattr(library, "collect"):
            library.collect(ctypes.c_void_p(self._operands.result.ctypes.data))
        if not self._operands.is_right():
            raise Failure(f"{name} gives a wrong result")

    def enter_limits(self, arithmetic: str, bandwidth: str) -> None:
        """Adds two probes: the case's multiply-adds alone, and one pass over as many bytes as its values take."""
        *inputs, result = self._operands.arguments
        read = sum(array.nbytes for array in inputs)
        if self._case.job.kind != Kind.SPGEMM:
            read += self._operands.matrices[0].data.nbytes
        products = self._case.terms(self._operands.matrices) * result.itemsize
        sizes = np.array([products, read, result.nbytes], np.uintp)
        memory = aligned(read + result.nbytes + LINE_BYTES, np.uint8)
        memory.fill(1)
        self._add(arithmetic, self._native.probe_arithmetic, [sizes, aligned(LINE_BYTES, np.uint8)])
        self._add(bandwidth, self._native.probe_bandwidth, [sizes, memory])

    def run(self) -> dict[str, float]:
        return take_turns(self._timers, SECONDS_EACH)


def take_turns(timers: dict[str, Callable[[int], float]], seconds_each: float) -> dict[str, float]:
    """The least seconds a call of each contender, over rounds in which they take turns."""
    best = {name: timer(1) for name, timer in timers.items()}
    deadline, rounds = time.process_time() + seconds_each * len(best), 0
    while rounds < LEAST_ROUNDS or time.process_time() < deadline:
        for name, timer in timers.items():
            calls = int(BATCH_SECONDS / max(best[name], 1e-8)) + 1
            if best[name] < seconds_each / LEAST_ROUNDS:
                timer(1)  # Brings the contender's tables back into the cache.
            best[name] = min(best[name], timer(calls))
        rounds += 1
    return best
