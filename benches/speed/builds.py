"""The command python3 -m benches.speed.builds: what a build costs and when it has paid, beside MKL's inspector."""

import argparse
import ctypes
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy import io, sparse, spatial
from scipy.sparse import linalg

import pebblec

from .cases import Array, Matrix, read_matrix
from .measure import processor
from .options import CACHE
from .package import race, require
from .report import replace_section, table
from .store import Store
from .systems import matrix_files

LEAST_ENTRIES = 50_000
EXPECTED_CALLS = 10_000
T = TypeVar("T")


class Description(ctypes.Structure):
    """MKL's `matrix_descr`."""

    _fields_ = [("type", ctypes.c_int), ("mode", ctypes.c_int), ("diag", ctypes.c_int)]


def timed(make: Callable[[], T]) -> tuple[T, float]:
    """With an empty cache, so that the C compiler runs."""
    with tempfile.TemporaryDirectory() as empty:
        os.environ["PEBBLEC_CACHE"], began = empty, time.monotonic()
        return make(), time.monotonic() - began


def mkl_product(matrix: Matrix) -> tuple[Callable[[Array], Array], float]:
    """`mkl_sparse_d_mv`, and the seconds of `mkl_sparse_optimize` before it."""
    os.environ["MKL_THREADING_LAYER"] = "SEQUENTIAL"
    mkl, handle = ctypes.CDLL(str(min(Path(sys.prefix, "lib").glob("libmkl_rt.so*")))), ctypes.c_void_p()
    plain, general = 10, Description(20, 42, 50)
    starts, columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    arrays = [array.ctypes.data_as(ctypes.c_void_p) for array in (starts, starts[1:], columns, matrix.data)]
    failed = mkl.mkl_sparse_d_create_csr(ctypes.byref(handle), 0, *matrix.shape, *arrays)
    failed = failed or mkl.mkl_sparse_set_mv_hint(handle, plain, general, EXPECTED_CALLS)
    status, seconds = timed(lambda: mkl.mkl_sparse_optimize(handle))
    if failed or status:
        sys.exit(f"MKL fails with status {failed or status}")

    def product(x: Array, _kept: object = arrays) -> Array:
        y = np.empty(matrix.shape[0])
        mkl.mkl_sparse_d_mv(plain, ctypes.c_double(1), handle, general, x.ctypes, ctypes.c_double(0), y.ctypes)
        return y

    return product, seconds


def mesh(points: int) -> Matrix:
    """The Laplacian of a triangulation of random points, numbered from left to right, with the rim of the square held."""
    at = np.random.default_rng(0).random((points, 2))
    at = at[np.lexsort((at[:, 1], (at[:, 0] * points**0.5 / 4).astype(int)))]
    starts, neighbours = spatial.Delaunay(at).vertex_neighbor_vertices
    edges = sparse.csr_array((np.random.default_rng(1).uniform(0.5, 1, len(neighbours)), neighbours, starts))
    edges, is_held = edges + edges.T, abs(at - 0.5).max(axis=1) > 0.5 - 2 / points**0.5
    laplacian = sparse.csr_array(sparse.diags_array(edges.sum(axis=1) + is_held) - edges)
    arrays = laplacian.data, laplacian.indices.astype(np.int32), laplacian.indptr.astype(np.int32)
    return sparse.csr_array(arrays).sorted_indices()


def product_row(name: str, matrix: Matrix) -> list[str]:
    x = np.random.default_rng(5).uniform(-1, 1, matrix.shape[1])
    (op, seconds), (mkl, mkl_seconds) = timed(lambda: pebblec.operator(matrix)), mkl_product(matrix)
    for result in op @ x, mkl(x):
        require(name, result - matrix @ x, 1e-13 * abs(matrix).sum(axis=1).max())
    micros = race({name: "op @ x", "MKL": "mkl(x)", "scipy": "A @ x"}, op=op, mkl=mkl, A=matrix, x=x)
    ours, theirs, plain = (own / 1e6 for own in micros.values())
    pays = f"{round(seconds / (plain - ours), -2):,.0f}" if ours < plain else "never"
    own = [f"{seconds:.1f}", f"{round(seconds / plain, -1):,.0f}", f"{plain / ours:.2f}", pays]
    return [name, f"{matrix.nnz:,}", *own, f"{mkl_seconds / plain:.1f}", f"{plain / theirs:.2f}"]


def solve(matrix: Matrix) -> Iterator[str]:
    b = np.random.default_rng(2).uniform(-1, 1, matrix.shape[0])

    def row(name: str, make: Callable[[Matrix], Any]) -> list[str]:
        steps: list[None] = []
        op, build = timed(partial(make, matrix))
        (x, _), rest = timed(lambda: linalg.cg(op, b, rtol=1e-8, callback=lambda _: steps.append(None)))
        require(name, np.array(np.linalg.norm(matrix @ x - b)), 2e-8 * float(np.linalg.norm(b)))
        return [name, f"{len(steps):,}", f"{build:.1f}", f"{rest:.1f}", f"**{build + rest:.1f}**"]

    yield f"### Conjugate gradients on a mesh of {matrix.shape[0]:,} points"
    rows = [row("scipy's CSR", lambda own: own), row("`pebblec.operator`", pebblec.operator)]
    yield table(["Matrix", "Iterations", "Build, s", "`cg`, s", "In all, s"], rows)


def reading(matrix: Matrix) -> Iterator[str]:
    kernel = "const A: sparse[m, n]; out y: dense[]; y = 1;"
    with tempfile.TemporaryDirectory() as folder:
        io.mmwrite(file := Path(folder, "mesh.mtx"), matrix, symmetry="general")
        command = [sys.executable, "-m", "pebblec", "check", "-", f"--bind=A={file}", "--quiet"]
        ours = partial(subprocess.run, command, input=kernel, text=True, check=True, capture_output=True)
        readers: dict[str, Callable[[], object]] = {"pebblec": ours, "scipy": partial(io.mmread, file, spmatrix=False)}
        seconds = np.min([[timed(read)[1] for read in readers.values()] for _ in range(5)], axis=0)
        yield f"### Reading its Matrix Market file, of {file.stat().st_size / 1e6:.0f} MB"
    yield table(["`pebblec check`, s", "scipy's `mmread`, s"], [[f"{own:.2f}" for own in seconds]])


def main() -> None:
    arguments = argparse.ArgumentParser(prog="python3 -m benches.speed.builds", description=__doc__)
    add = arguments.add_argument
    add("--matrices", type=Path, nargs="+", default=[], help="Matrix Market files, or folders of them")
    add("--points", type=int, default=1_000_000, help="of the mesh (default: %(default)s)")
    add("--cache", type=Path, default=CACHE, metavar="FOLDER", help="for read matrices (default: %(default)s)")
    add("--page", type=Path, metavar="MARKDOWN", help="put the tables in this page")
    options = arguments.parse_args()
    store, large = Store(options.cache.resolve()), mesh(options.points)
    read = {file.name.rpartition(".mtx")[0]: read_matrix(store, file) for file in matrix_files(options.matrices)}
    matrices = sorted([*read.items(), ("mesh", large)], key=lambda own: own[1].nnz)
    heads = [
        "Matrix",
        "Entries",
        "Build, s",
        "in products",
        "Speed-up",
        "Pays after",
        "MKL's build, in products",
        "Its speed-up",
    ]
    packages = ", ".join(f"{name} {version(name)}" for name in ("scipy", "mkl"))
    parts = [f"{processor()}, {len(os.sched_getaffinity(0))} cores; {packages}.", "### `operator(A)`"]
    parts += [
        table(heads, [product_row(*own) for own in matrices if own[1].nnz >= LEAST_ENTRIES]),
        *solve(large),
        *reading(large),
    ]
    print(text := "\n\n".join(parts))
    if options.page:
        replace_section(options.page, text)


if __name__ == "__main__":
    main()
