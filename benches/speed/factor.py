"""The command python3 -m benches.speed.factor, which times the ready-made solvers against libraries."""

import argparse
import ctypes
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from .build import OPTIMISE, clock_library, compile_emitted
from .cases import Array, Matrix, aligned, read_matrix, written
from .measure import processor
from .options import CACHE
from .report import replace_section, table
from .results import OURS
from .store import COMPILER, NATIVE, Built, Failure, Store, run, version
from .timing import take_turns

SYMMETRIC_PEERS, UNSYMMETRIC_PEERS = ("LDL", "CHOLMOD", "Eigen LDLT"), ("KLU", "Eigen LU")
PEERS = (*SYMMETRIC_PEERS, *UNSYMMETRIC_PEERS)
SYSTEMS_OF_A_BATCH = 256
MOST_ENTRIES_OF_A_BATCH = 2_000
SECONDS_EACH = 0.25
LARGEST_RESIDUAL = 1e-10


@dataclass(frozen=True)
class System:
    kernel: str
    name: str
    matrix: Matrix

    @property
    def batch(self) -> int:
        """The systems of one call, or 0 for a kernel that takes no count."""
        return SYSTEMS_OF_A_BATCH if self.kernel.endswith("_batch") else 0

    @property
    def peers(self) -> tuple[str, ...]:
        return SYMMETRIC_PEERS if self.kernel.startswith("ldl") else UNSYMMETRIC_PEERS


def controller(states: int, inputs: int, steps: int) -> Matrix:
    """The pattern of the KKT matrix of a controller with dense dynamics and diagonal costs."""
    step = np.ones((states, states + inputs))
    following = sparse.eye_array(states, states + inputs)
    dynamics = sparse.kron(sparse.eye_array(steps, k=-1), step) + sparse.kron(sparse.eye_array(steps), following)
    return sparse.block_array([[None, dynamics.T], [dynamics, None]], format="csr")


def grid(side: int, rank: int) -> Matrix:
    line = sparse.eye_array(side, k=1) + sparse.eye_array(side, k=-1)
    result: Matrix = line
    for _ in range(rank - 1):
        result = sparse.kronsum(result, line)
    return result


def dominant(pattern: Matrix, symmetric: bool) -> Matrix:
    """Seeded values on the pattern, under a diagonal that makes any order of pivots safe."""
    beside = sparse.csr_array(sparse.triu(pattern, 1) + sparse.tril(pattern, -1))
    beside.data = np.random.default_rng(3).uniform(0.5, 1.5, beside.nnz)
    beside = beside + beside.T if symmetric else beside
    matrix = sparse.csr_array(sparse.diags_array(1 + beside.sum(axis=0) + beside.sum(axis=1)) - beside)
    matrix.sort_indices()
    return matrix


def matrix_files(paths: list[Path]) -> list[Path]:
    """A folder stands for the Matrix Market files in it."""
    return [file for path in paths for file in (sorted(path.glob("*.mtx*")) if path.is_dir() else [path])]


def systems(store: Store, files: list[Path]) -> Iterator[System]:
    patterns = {f"controller {n}+{m} x {steps}": controller(n, m, steps) for n, m, steps in [(4, 2, 10), (12, 4, 20)]}
    patterns |= {"grid 40^2": grid(40, 2), "grid 13^3": grid(13, 3)}
    patterns |= {file.name.rpartition(".mtx")[0]: read_matrix(store, file) for file in files}
    for name, pattern in patterns.items():
        if pattern.shape[0] != pattern.shape[1]:
            raise SystemExit(f"{name} is not square")
        symmetric = ((pattern != 0) != (pattern != 0).T).nnz == 0
        kernel, matrix = "ldl" if symmetric else "lu", dominant(pattern, symmetric)
        yield System(kernel, name, matrix)
        if matrix.nnz <= MOST_ENTRIES_OF_A_BATCH:
            yield System(f"{kernel}_batch", name, matrix)


def build(store: Store, pebblec: Path, system: System) -> tuple[Built, Built]:
    """pebblec's C and the library made of it."""
    command: list[str | Path] = [pebblec, "compile", written(store, system.matrix), "--kernel", system.kernel]
    command += ["--emit", "c", "--name", "solver"]
    source = store.make(command, ".c", lambda path: run([*command, "-o", path]))
    return source, compile_emitted(store, source, threads=False)


def peer_library(store: Store) -> Path:
    folders = [f"-isystem/usr/include/{folder}" for folder in ("eigen3", "suitesparse")]
    flags = [*OPTIMISE, "-DNDEBUG", *folders, "-lldl", "-lamd", "-lklu", "-lcholmod"]
    return store.compile(NATIVE / "factor.cpp", flags).path


def _address(array: Array) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def _lanes(values: Array, count: int) -> Array:
    """Each value once for each system."""
    result = aligned(values.size * count, np.float64)
    result[:] = np.repeat(values, count)
    return result


def race(store: Store, system: System, library: Path) -> dict[str, float]:
    """The seconds in which each contender factors and solves one system."""
    native, clock, ours = (ctypes.CDLL(str(path)) for path in (peer_library(store), clock_library(store), library))
    native.peer.restype = native.generated.restype = ctypes.c_void_p
    clock.time_calls.restype, ours.solver_workspace.restype = ctypes.c_double, ctypes.c_size_t
    rows, right = system.matrix.shape[0], np.random.default_rng(4).uniform(-1, 1, system.matrix.shape[0])

    def timer(name: str, contender: int, count: int) -> Callable[[int], float]:
        b, x = _lanes(right, count), aligned(rows * count, np.float64)

        def seconds(calls: int) -> float:
            pointers = (ctypes.c_void_p * 3)(contender, b.ctypes.data, x.ctypes.data)
            return float(clock.time_calls(native.run, pointers, 3, ctypes.c_long(calls), time.CLOCK_THREAD_CPUTIME_ID))

        seconds(1)
        if not abs(system.matrix @ x.reshape(rows, count) - right[:, None]).max() < LARGEST_RESIDUAL:
            raise Failure(f"{name} gives a wrong result")
        return seconds

    count, size = max(system.batch, 1), ctypes.c_size_t(system.batch)
    work = aligned(ours.solver_workspace(*[size] * (system.batch > 0)), np.uint8)
    values = _lanes(system.matrix.data, count)
    phases = native.generated(ours.solver_factor, ours.solver_apply, _address(work), _address(values), size)
    timers = {OURS: timer(OURS, phases, count)}
    columns = system.matrix.tocsc()
    parts = [columns.indptr.astype(np.int32), columns.indices.astype(np.int32), columns.data]
    for name in system.peers:
        timers[name] = timer(name, native.peer(name.encode(), rows, *map(_address, parts)), 1)
    seconds = take_turns(timers, SECONDS_EACH)
    return seconds | {OURS: seconds[OURS] / count}


def markdown(results: list[tuple[System, tuple[Built, Built], dict[str, float]]]) -> str:
    rows, lost = [], []
    for system, (source, library), seconds in results:
        speeds = {peer: seconds[peer] / seconds[OURS] for peer in system.peers}
        terms, build_seconds = int(source.printed.split()[0]), source.seconds + library.seconds
        cells = [f"`{system.kernel}`", system.name, f"{system.matrix.shape[0]:,}", "" if system.batch else f"{terms:,}"]
        cells += [f"{seconds[OURS] * 1e6:,.2f}", *(f"{speeds[peer]:.2f}" if peer in speeds else "" for peer in PEERS)]
        rows.append([*cells, f"{build_seconds:.1f}"])
        lost += [f"`{system.kernel}` on {system.name} to {peer}" for peer, speed in speeds.items() if speed < 1]
    return "\n\n".join(
        [
            f"{processor()}; {version(COMPILER)}, {' '.join(OPTIMISE)}.",
            table(["Kernel", "Pattern", "Rows", "Terms", "µs", *PEERS, "Built in s"], rows),
            f"Cases lost: {'; '.join(lost) or 'none'}.",
        ]
    )


def main() -> None:
    arguments = argparse.ArgumentParser(prog="python3 -m benches.speed.factor", description=__doc__)
    add = arguments.add_argument
    add("pebblec", type=Path, help="the binary to measure")
    add("matrices", type=Path, nargs="*", help="square Matrix Market files, or folders of them")
    add("--cache", type=Path, default=CACHE, metavar="FOLDER", help="for built files (default: %(default)s)")
    add("--page", type=Path, metavar="MARKDOWN", help="put the table in this page")
    options = arguments.parse_args()
    store = Store(options.cache.resolve())
    cases = list(systems(store, matrix_files(options.matrices)))
    with ProcessPoolExecutor() as pool:
        pool.submit(peer_library, store)
        builds = [pool.submit(build, store, options.pebblec.resolve(), system) for system in cases]
    results, failed = [], False
    for system, built in zip(cases, builds, strict=True):
        try:
            results.append((system, built.result(), race(store, system, built.result()[1].path)))
        except Failure as failure:
            print(f"{system.kernel} on {system.name}: {failure}", file=sys.stderr)
            failed = True
    print(text := markdown(results))
    if options.page:
        replace_section(options.page, text)
    sys.exit(failed)


if __name__ == "__main__":
    main()
