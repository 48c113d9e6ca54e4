"""One job on one matrix: its operands, and the result that it must give."""

import gzip
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import io, sparse
from scipy.sparse import linalg

from .jobs import JOBS, Job, Kind
from .results import case_label
from .store import Store

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any
"""A `scipy.sparse.csr_array` with sorted rows."""

MOST_SPGEMM_TERMS = 5_000_000
LEAST_THREADED_ENTRIES = 100_000
CACHE_BYTES = 32 * 1024
LINE_BYTES = 64
SOLVE_ROW_SUM = 2.0**-10
"""Small enough that a solve repeated on its own result stays finite throughout a timing."""


def aligned(count: int, dtype: type) -> Array:
    """Zeros that start on a cache line."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + LINE_BYTES, np.uint8)
    start = -raw.ctypes.data % LINE_BYTES
    return raw[start : start + size].view(dtype)


def _read(file: Path) -> Matrix:
    """Reads a matrix. One that has only a pattern gets random values, lest ones be multiplied away."""
    with gzip.open(file) if file.suffix == ".gz" else file.open("rb") as text:
        is_pattern = b"pattern" in text.readline().lower()
    stored: Matrix = io.mmread(file)
    matrix: Matrix = sparse.csr_array(stored, dtype=np.float64)
    matrix.sum_duplicates()
    if is_pattern:
        matrix.data = np.random.default_rng(1).uniform(0.5, 1.5, matrix.nnz)
    return matrix


def read_matrix(store: Store, file: Path) -> Matrix:
    saved = store.make([file], ".npz", lambda path: sparse.save_npz(path, _read(file), False))
    return sparse.csr_array(sparse.load_npz(saved.path))


def _row_sums(matrix: Matrix) -> Array:
    return np.asarray(abs(matrix).sum(axis=1), np.float64)


@dataclass(frozen=True)
class Case:
    job_name: str
    file: Path
    width: int

    @property
    def job(self) -> Job:
        return JOBS[self.job_name]

    @property
    def matrix_name(self) -> str:
        return self.file.name.removesuffix(".gz").removesuffix(".mtx")

    @property
    def label(self) -> str:
        return case_label(self.job_name, self.matrix_name, self.width)

    @property
    def dtype(self) -> type:
        return np.float32 if self.job.single_precision else np.float64

    def matrices(self, store: Store) -> list[Matrix]:
        """A, and for SpGEMM also B: A again if it is square, and else its transpose."""
        a: Matrix = sparse.csr_array(read_matrix(store, self.file), dtype=self.dtype)
        if self.job.kind == Kind.SPGEMM:
            a.data = np.random.default_rng(2).uniform(0.5, 1.5, a.nnz)
            return [a, a.copy() if a.shape[0] == a.shape[1] else a.T.tocsr()]
        if self.job.kind == Kind.SOLVE:
            a = sparse.tril(a, -1, format="csr")
            sums = np.repeat(_row_sums(a), np.diff(a.indptr))
            a.data *= SOLVE_ROW_SUM / np.where(sums > 0, sums, 1)
        return [a]

    def terms(self, matrices: list[Matrix]) -> int:
        if self.job.kind == Kind.SPGEMM:
            return int(np.diff(matrices[1].indptr)[matrices[0].indices].sum())
        return int(matrices[0].nnz) * self.width

    def applies(self, store: Store) -> bool:
        matrices = self.matrices(store)
        rows, columns = matrices[0].shape
        conditions = {
            "spgemm": self.terms(matrices) <= MOST_SPGEMM_TERMS,
            "solve": rows == columns,
            "threads": matrices[0].nnz >= LEAST_THREADED_ENTRIES,
            "cache": (rows + columns) * self.width * 8 > CACHE_BYTES,
        }
        return self.terms(matrices) > 0 and bool(conditions.get(self.job_name, True))

    def bindings(self, store: Store) -> list[str]:
        """The options that give pebblec this case."""
        options = ["-D", f"k={self.width}"] if self.job.kind == Kind.SPMM else []
        return options + bound(store, dict(zip("AB", self.matrices(store), strict=False)))


def bound(store: Store, matrices: dict[str, Matrix]) -> list[str]:
    """The options that give pebblec these matrices."""
    return [f"--bind={name}={written(store, matrix)}" for name, matrix in matrices.items()]


def written(store: Store, matrix: Matrix) -> Path:
    content = [matrix.shape, matrix.indptr.tobytes(), matrix.indices.tobytes(), matrix.data.tobytes()]
    exact = matrix.astype(np.float64)
    return store.make(content, ".mtx", lambda path: io.mmwrite(path, exact, symmetry="general")).path


class Operands:
    """The arguments of a case's function, the last of which it updates, and SciPy's result."""

    def __init__(self, case: Case, store: Store) -> None:
        self.matrices = case.matrices(store)
        a, kind = self.matrices[0], case.job.kind
        if kind == Kind.SPGEMM:
            product = a @ self.matrices[1]
            product.sort_indices()
            self.arguments = [a.data, self.matrices[1].data, _random(product.nnz, case.dtype)]
            self.matrices.append(product)
            self.expected, scale = self.result + product.data, product.data
        elif kind == Kind.SOLVE:
            self.arguments = [_random(a.shape[0], case.dtype)]
            unit_lower = a + sparse.eye_array(a.shape[0])
            self.expected, scale = linalg.spsolve_triangular(unit_lower.tocsr(), self.result), _row_sums(a)
        else:
            self.arguments = [_random(rows * case.width, case.dtype) for rows in reversed(a.shape)]
            self.expected, scale = (a @ self.arguments[0].reshape(-1, case.width)).ravel(), _row_sums(a)
            self.expected += self.result
        self._start = self.result.copy()
        self._tolerance = (1e-5 if case.job.single_precision else 1e-13) * (1 + scale)

    @property
    def result(self) -> Array:
        return self.arguments[-1]

    def reset(self) -> None:
        self.result[:] = self._start

    def is_right(self) -> bool:
        """Compares the result with SciPy's, and destroys it."""
        error = np.abs(np.subtract(self.result, self.expected, out=self.result), out=self.result)
        return bool((error.reshape(len(self._tolerance), -1) <= self._tolerance[:, None]).all())


def _random(count: int, dtype: type) -> Array:
    values = aligned(count, dtype)
    np.random.default_rng(count).random(dtype=values.dtype, out=values)
    values -= 0.5
    return values
