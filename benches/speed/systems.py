"""The linear systems on which solvers are timed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path

import numpy as np
from scipy import io, sparse
from scipy.sparse import linalg

from .cases import Matrix, read_matrix
from .store import Store

SYSTEMS_OF_A_BATCH = 256
MOST_ENTRIES_OF_A_BATCH = 2_000
THREADED = "grid 40^3"


class MatrixKind(IntEnum):
    """As in native/solvers/solver.h."""

    DEFINITE = 0
    INDEFINITE = 1
    UNSYMMETRIC = 2
    DOMINANT = 3


@dataclass(frozen=True)
class System:
    kernel: str
    name: str
    matrix: Matrix
    kind: MatrixKind
    own_values: bool = False
    static_pivots: bool = False

    @property
    def batch(self) -> int:
        """The systems of one call, or 0 for a kernel that takes no count."""
        return SYSTEMS_OF_A_BATCH if self.kernel.endswith("_batch") else 0

    @property
    def label(self) -> str:
        return f"`{self.kernel}` on {self.name}"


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


def convection_diffusion(side: int) -> System:
    """Upwind differences on a square, with cell Péclet numbers of 1 and 1/2."""

    def line(peclet: float) -> Matrix:
        return sparse.diags_array([-1 - peclet, 2 + peclet, -1.0], offsets=[-1, 0, 1], shape=(side, side))

    matrix = sparse.csr_array(sparse.kronsum(line(1), line(0.5)))
    matrix.sort_indices()
    return System("lu", f"convection {side}^2", matrix, MatrixKind.DOMINANT, own_values=True, static_pivots=True)


def _is_symmetric(matrix: Matrix) -> bool:
    return bool((matrix != matrix.T).nnz == 0)


def dominant(name: str, pattern: Matrix) -> System:
    """Seeded values on the pattern, under a diagonal that makes any order of pivots safe."""
    symmetric = _is_symmetric(pattern != 0)
    beside = sparse.csr_array(sparse.triu(pattern, 1) + sparse.tril(pattern, -1))
    beside.data = np.random.default_rng(3).uniform(0.5, 1.5, beside.nnz)
    beside = beside + beside.T if symmetric else beside
    matrix = sparse.csr_array(sparse.diags_array(1 + beside.sum(axis=0) + beside.sum(axis=1)) - beside)
    matrix.sort_indices()
    if symmetric:
        return System("ldl", name, matrix, MatrixKind.DEFINITE)
    return System("lu", name, matrix, MatrixKind.DOMINANT)


def _with_own_values(name: str, matrix: Matrix) -> System | None:
    """None if the matrix is singular."""
    symmetric = _is_symmetric(matrix)
    try:
        # With a threshold of 0 the pivots stay on the diagonal, where their signs tell a definite matrix.
        factors = linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0) if symmetric else linalg.splu(matrix.tocsc())
    except RuntimeError:
        return None
    if not symmetric:
        return System("lu", name, matrix, MatrixKind.UNSYMMETRIC, own_values=True)
    definite = (factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all()
    kernel = "ldl" if matrix.diagonal().all() else "lu"
    return System(kernel, name, matrix, MatrixKind.DEFINITE if definite else MatrixKind.INDEFINITE, own_values=True)


def matrix_files(paths: list[Path]) -> list[Path]:
    """A folder stands for the Matrix Market files in it."""
    return [file for path in paths for file in (sorted(path.glob("*.mtx*")) if path.is_dir() else [path])]


def _read_square(store: Store, file: Path) -> tuple[str, Matrix]:
    name, matrix = file.name.rpartition(".mtx")[0], read_matrix(store, file)
    if matrix.shape[0] != matrix.shape[1]:
        raise SystemExit(f"{name} is not square")
    return name, matrix


def _from_file(store: Store, file: Path) -> System:
    name, matrix = _read_square(store, file)
    has_values = io.mminfo(file)[4] != "pattern"
    return (has_values and _with_own_values(name, matrix)) or dominant(name, matrix)


def _controllers() -> list[System]:
    sizes = [(4, 2, 10), (12, 4, 20)]
    return [dominant(f"controller {n}+{m} x {steps}", controller(n, m, steps)) for n, m, steps in sizes]


def _grids(*sizes: tuple[int, int]) -> list[System]:
    return [dominant(f"grid {side}^{rank}", grid(side, rank)) for side, rank in sizes]


def systems(store: Store, files: list[Path]) -> Iterator[System]:
    """The cases of the solvers' benchmark."""
    generated = _controllers() + _grids((100, 2), (300, 2), (1000, 2), (20, 3), (40, 3))
    generated += [convection_diffusion(side) for side in (100, 300)]
    for system in generated + [_from_file(store, file) for file in files]:
        yield system
        if system.matrix.nnz <= MOST_ENTRIES_OF_A_BATCH:
            yield replace(system, kernel=f"{system.kernel}_batch")


def dominant_systems(store: Store, files: list[Path]) -> list[System]:
    """The cases of the Python package's benchmark, which has peers that cannot pivot."""
    return _controllers() + _grids((40, 2), (13, 3)) + [dominant(*_read_square(store, file)) for file in files]
