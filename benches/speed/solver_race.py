"""Times the solvers of one system. A peer keeps its state in globals, so each race needs a process of its own."""

import ctypes
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .build import clock_library
from .cases import Array, Matrix, aligned
from .results import OURS
from .solver_build import PEERS, Solver, peer_library, phases_library
from .store import Failure, Store
from .systems import MatrixKind, System
from .timing import compressed_rows, take_turns

SECONDS_EACH = 0.4
SECONDS_EACH_ON_THREADS = 3
MOST_TERMS_WITHOUT_SUPERNODES = 2_000_000_000
WITHOUT_SUPERNODES = ("LDL", "KLU")
THREAD_COUNTS = {"`--threads`, one thread": 1, "`--threads`, two threads": 2}


@dataclass(frozen=True)
class Outcome:
    seconds: dict[str, float]
    """Of each contender, for one system."""
    errors: dict[str, float]
    skipped: list[str]
    factor_entries: int | None
    analysis_seconds: float
    """PARDISO's."""


class Phases(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("factor", "apply", "work", "a", "pivots")),
        ("systems", ctypes.c_size_t),
    )


def _lanes(values: Array, count: int) -> Array:
    """Each value once for each system."""
    result = aligned(values.size * count, np.float64)
    result[:] = np.repeat(values, count)
    return result


class Race:
    def __init__(self, store: Store, system: System, clock: int) -> None:
        self._store, self._system, self._clock = store, system, clock
        self._native = ctypes.CDLL(str(clock_library(store)))
        self._native.time_calls.restype = ctypes.c_double
        self._right = np.random.default_rng(4).uniform(-1, 1, system.matrix.shape[0])
        self._order = np.arange(len(self._right), dtype=np.int32)
        self._kept: list[object] = []
        self.timers: dict[str, Callable[[int], float]] = {}
        self.solutions: dict[str, Array] = {}

    def _add(self, name: str, function: Any, leading: list[int], count: int) -> None:
        b, x = _lanes(self._right, count), aligned(len(self._right) * count, np.float64)

        def timer(calls: int) -> float:
            pointers = (ctypes.c_void_p * 3)(*leading, b.ctypes.data, x.ctypes.data)
            return float(
                self._native.time_calls(function, pointers, len(leading) + 2, ctypes.c_long(calls), self._clock)
            )

        self.timers[name], self.solutions[name] = timer, x.reshape(-1, count)

    def enter_ours(self, name: str, solver: Solver) -> None:
        library, batch = ctypes.CDLL(str(solver.library)), self._system.batch
        if solver.tables and (status := library.solver_tables_load(bytes(solver.tables))):
            raise Failure(f"loading {solver.tables} ends with status {status}")
        library.solver_workspace.restype, count = ctypes.c_size_t, max(batch, 1)
        work = aligned(library.solver_workspace(*[ctypes.c_size_t(batch)] * (batch > 0)), np.uint8)
        arrays = [work, _lanes(self._system.matrix.data, count), aligned(count, np.float64)]
        functions = (ctypes.cast(phase, ctypes.c_void_p) for phase in (library.solver_factor, library.solver_apply))
        phases = Phases(*functions, *(array.ctypes.data for array in arrays), batch)
        self._kept += [arrays, phases]
        self._add(
            name, ctypes.CDLL(str(phases_library(self._store))).factor_and_solve, [ctypes.addressof(phases)], count
        )

    def _form(self, peer: str) -> tuple[Matrix, MatrixKind]:
        """The matrix as the peer takes it. Compressed columns are the rows of the transpose."""
        matrix, kind = self._system.matrix, self._system.kind
        if peer == "PARDISO":
            symmetric = kind in (MatrixKind.DEFINITE, MatrixKind.INDEFINITE)
            return (_upper_with_diagonal(matrix) if symmetric else matrix), kind
        if self._system.kernel.startswith("lu"):
            return matrix.T, MatrixKind.UNSYMMETRIC
        if peer == "LDL":
            matrix = matrix[self._order][:, self._order]
        return (matrix if peer == "CHOLMOD" else sparse.tril(matrix)), kind

    def enter_peer(self, peer: str) -> tuple[int, float]:
        """The entries of its factors, and the seconds of its analysis."""
        library = ctypes.CDLL(str(peer_library(self._store, peer)))
        library.analyse.restype = ctypes.c_long
        form, kind = self._form(peer)
        matrix = sparse.csr_array(form).sorted_indices()
        self._kept.append(matrix)
        given, began = compressed_rows(matrix), time.process_time()
        entries = library.analyse(ctypes.byref(given), kind, self._order.ctypes)
        seconds = time.process_time() - began
        if entries < 0:
            raise Failure(f"{peer} refuses the case")
        self._add(peer, library.factor_and_solve, [], 1)
        return entries, seconds

    def backward_error(self, name: str) -> float:
        """Normwise, in the maximum norm; of a batch, the largest."""
        matrix, x = self._system.matrix, self.solutions[name]
        residual = abs(matrix @ x - self._right[:, None]).max(axis=0)
        return float((residual / (abs(matrix).sum(axis=1).max() * abs(x).max(axis=0) + abs(self._right).max())).max())


def _upper_with_diagonal(matrix: Matrix) -> Matrix:
    """The diagonal's zeros are stored too."""
    upper: Matrix = sparse.triu(matrix, 1, format="coo")
    diagonal = np.arange(matrix.shape[0])
    places = np.concatenate([upper.row, diagonal]), np.concatenate([upper.col, diagonal])
    return sparse.coo_array((np.concatenate([upper.data, matrix.diagonal()]), places))


def against_peers(store: Store, system: System, solver: Solver) -> Outcome:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    race = Race(store, system, time.CLOCK_PROCESS_CPUTIME_ID)
    race.enter_ours(OURS, solver)
    unsuited = ("KLU",) if system.kernel.startswith("ldl") else ("CHOLMOD", "LDL")
    peers = [peer for peer in PEERS if peer not in unsuited]
    skipped = [peer for peer in peers if peer in WITHOUT_SUPERNODES and solver.terms > MOST_TERMS_WITHOUT_SUPERNODES]
    analyses = {peer: race.enter_peer(peer) for peer in peers if peer not in skipped}
    seconds = take_turns(race.timers, SECONDS_EACH)
    seconds[OURS] /= max(system.batch, 1)
    entries = next((analyses[peer][0] for peer in ("CHOLMOD", "KLU") if peer in analyses), None)
    return Outcome(
        seconds, {name: race.backward_error(name) for name in seconds}, skipped, entries, analyses["PARDISO"][1]
    )


def on_threads(store: Store, system: System, serial: Solver, threaded: Solver) -> dict[str, tuple[float, bool]]:
    """The wall time of each way to run, and whether its solution has the bits of that on one thread."""
    os.environ["OMP_PROC_BIND"] = "true"
    race, openmp = Race(store, system, time.CLOCK_MONOTONIC), ctypes.CDLL(str(threaded.library))

    def with_threads(count: int, timer: Callable[[int], float], calls: int) -> float:
        openmp.omp_set_num_threads(count)
        return timer(calls)

    race.enter_ours("without `--threads`", serial)
    for name, count in THREAD_COUNTS.items():
        openmp.omp_set_num_threads(count)
        race.enter_ours(name, threaded)
        race.timers[name] = partial(with_threads, count, race.timers[name])
    seconds = take_turns(race.timers, SECONDS_EACH_ON_THREADS)
    bits = race.solutions[next(iter(THREAD_COUNTS))].tobytes()
    return {name: (seconds[name], race.solutions[name].tobytes() == bits) for name in seconds}
