"""The command python3 -m benches.speed.package, which times the installed Python package against scipy and qdldl."""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean
from timeit import Timer
from typing import Any, TypeVar

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse import linalg

import pebblec

from .cases import Array, Matrix, read_matrix
from .measure import processor
from .options import CACHE
from .report import replace_section, table
from .store import COMPILER, Store
from .store import version as compiler_version
from .systems import dominant_systems, matrix_files
from .timing import take_turns

LEAST_ENTRIES = 10_000
LARGEST_RESIDUAL = 1e-10
SECONDS_EACH = 0.3
T = TypeVar("T")

CALLS = {
    "one `in`, one `out`": ("in x: dense[4]; out y: dense[4]; y = 2 * x;", "kernel(x=x)"),
    "a number, an `in` and an `inout` of dynamic length": (
        "size n = dynamic; in a: dense[]; in x: dense[n]; inout y: dense[n]; y += a * x;",
        "kernel(a=0.0, x=x, y=y)",
    ),
    "three `in`, two `out`": (
        "in x: dense[4]; in y: dense[4]; in z: dense[4]; out p: dense[4]; out s: dense[]; p = x + y; s = x' * z;",
        "kernel(x=x, y=y, z=x)",
    ),
    "eight `in`, one `out`": (
        "".join(f"in {name}: dense[4]; y += {name};" for name in "abcdefgh") + "out y: dense[4];",
        "kernel(a=x, b=x, c=x, d=x, e=x, f=x, g=x, h=x)",
    ),
}


def race(statements: dict[str, str], **names: object) -> dict[str, float]:
    """The least microseconds of each statement."""

    def timer(statement: str) -> Callable[[int], float]:
        loop = Timer(statement, timer=time.thread_time, globals=names)
        return lambda calls: loop.timeit(calls) / calls

    seconds = take_turns({name: timer(statement) for name, statement in statements.items()}, SECONDS_EACH)
    print("timed", " against ".join(statements), file=sys.stderr)
    return {name: 1e6 * least for name, least in seconds.items()}


def built(make: Callable[[Matrix], T], matrix: Matrix) -> tuple[T, str]:
    """What `make` gives, and the seconds that it takes."""
    began = time.monotonic()
    return make(matrix), f"{time.monotonic() - began:.1f}"


def require(name: str, error: Array, most: float) -> None:
    if not abs(error).max() <= most:
        sys.exit(f"{name} gives a wrong result")


def with_means(heads: list[str], rows: list[tuple[list[str], list[float]]]) -> str:
    """A table whose rows end in ratios."""
    means = [f"**{geometric_mean(column):.2f}**" for column in zip(*(ratios for _, ratios in rows), strict=True)]
    cells = [[*start, *(f"{ratio:.2f}" for ratio in ratios)] for start, ratios in rows]
    return table(heads, [*cells, ["Geometric mean", *[""] * (len(heads) - len(means) - 1), *means]])


def products(store: Store, files: list[Path]) -> Iterator[str]:
    rows = []
    for file in files:
        name, matrix = file.name.rpartition(".mtx")[0], read_matrix(store, file)
        if matrix.nnz >= LEAST_ENTRIES:
            op, x = pebblec.operator(matrix), np.random.default_rng(5).uniform(-1, 1, matrix.shape[1])
            require(name, op @ x - matrix @ x, 1e-13 * abs(matrix).sum(axis=1).max())
            micros = race({name: "op @ x", "scipy": "A @ x"}, op=op, A=matrix, x=x)
            rows.append(([name, f"{matrix.nnz:,}", f"{micros[name]:,.1f}"], [micros["scipy"] / micros[name]]))
    if rows:
        yield "### `operator(A) @ x`"
        yield with_means(["Matrix", "Entries", "µs", "scipy's `A @ x`"], rows)


def against_qdldl(name: str, ours: pebblec.Solver, matrix: Matrix, b: Array) -> tuple[float, list[float]]:
    """The microseconds from a triangle, and the speed over qdldl from that and from the whole."""
    micros = []
    for given, flag in [(sparse.triu(matrix, format="csc"), True), (matrix.tocsc(), False)]:
        peer = qdldl.Solver(given, upper=flag)
        ours.factor(given)
        peer.update(given, upper=flag)
        for solver in (ours, peer):
            require(name, matrix @ solver.solve(b) - b, LARGEST_RESIDUAL)
        statements = {name: "ours.factor(A); ours.solve(b)", "qdldl": f"peer.update(A, {flag}); peer.solve(b)"}
        micros.append(race(statements, ours=ours, peer=peer, A=given, b=b))
    return micros[0][name], [each["qdldl"] / each[name] for each in micros]


def against_superlu(name: str, ours: pebblec.Solver, matrix: Matrix, b: Array) -> tuple[float, list[float]]:
    require(name, matrix @ ours.solve(b) - b, LARGEST_RESIDUAL)
    statements = {name: "ours.factor(A); ours.solve(b)", "SuperLU": "splu(A).solve(b)"}
    micros = race(statements, ours=ours, splu=linalg.splu, A=matrix.tocsc(), b=b)
    return micros[name], [micros["SuperLU"] / micros[name]]


def solvers(store: Store, files: list[Path]) -> Iterator[str]:
    cases = dominant_systems(store, files)
    races = [
        (pebblec.ldl, against_qdldl, ["qdldl, from a triangle", "qdldl, from the whole"]),
        (pebblec.lu, against_superlu, ["SuperLU"]),
    ]
    for make, against, peers in races:
        kernel, rows = make.__name__, []
        for system in (system for system in cases if system.kernel == kernel):
            b = np.random.default_rng(4).uniform(-1, 1, system.matrix.shape[0])
            ours, seconds = built(make, system.matrix)
            micros, ratios = against(system.name, ours, system.matrix, b)
            rows.append(([system.name, f"{len(b):,}", seconds, f"{micros:,.1f}"], ratios))
        if rows:
            yield f"### `factor` and `solve` of `{kernel}`"
            yield with_means(["Pattern", "Rows", "Built in s", "µs", *peers], rows)


def calls() -> Iterator[str]:
    rows = []
    arrays: dict[str, Any] = {"x": np.ones(4), "y": np.ones(4)}
    for name, (source, call) in CALLS.items():
        micros = race({name: call, "numpy": "x + y"}, kernel=pebblec.compile(source), **arrays)
        rows.append([name, f"{micros[name]:.2f}", f"{micros['numpy']:.2f}"])
    yield from ["### A whole call, on four elements", table(["Arguments", "µs", "µs of numpy's `x + y`"], rows)]


def main() -> None:
    arguments = argparse.ArgumentParser(prog="python3 -m benches.speed.package", description=__doc__)
    add = arguments.add_argument
    add("--matrices", type=Path, nargs="+", default=[], help="Matrix Market files, or folders of them, for products")
    add("--systems", type=Path, nargs="+", default=[], help="square ones for the solvers, beside generated ones")
    add("--cache", type=Path, default=CACHE, metavar="FOLDER", help="for read matrices (default: %(default)s)")
    add("--page", type=Path, metavar="MARKDOWN", help="put the tables in this page")
    options = arguments.parse_args()
    store = Store(options.cache.resolve())
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "qdldl"))
    parts = [f"{processor()}; {compiler_version(COMPILER)}; Python {sys.version.split()[0]}, {packages}."]
    with tempfile.TemporaryDirectory() as empty:
        os.environ["PEBBLEC_CACHE"] = empty
        parts += products(store, matrix_files(options.matrices))
        parts += solvers(store, matrix_files(options.systems))
        parts += calls()
    print(text := "\n\n".join(parts))
    if options.page:
        replace_section(options.page, text)


if __name__ == "__main__":
    main()
