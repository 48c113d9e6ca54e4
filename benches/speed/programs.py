"""The whole programs: for each its operands, the result that it must give, and the calls of its peer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from .cases import Array, Matrix, aligned, read_matrix
from .jobs import PROGRAMS, THREADED_PROGRAMS
from .results import program_label
from .store import Store

WIDTH, HIDDEN, CLASSES = 32, 16, 7
"""As in the kernels and in native/programs.c."""
FEATURES = 1433

Call: TypeAlias = tuple[Any, ...]
"""A function of NumPy, or the name of one in native/programs.c; and then its arguments."""


@dataclass
class Work:
    arguments: list[Array]
    """The arrays that pebblec's function takes."""
    outputs: list[tuple[Array, Array]]
    """Those that it writes, each with what it must then hold."""
    peer: list[Call]
    matrices: dict[str, Matrix] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    dynamic_sizes: tuple[int, ...] = ()
    drifts: bool = False
    """Whether it leaves the normal numbers if it is repeated on its own result for long."""

    def __post_init__(self) -> None:
        self._starts = [array.copy() for array, _ in self.outputs]

    @property
    def single_precision(self) -> bool:
        return bool(self.arguments[0].dtype == np.float32)

    def reset(self) -> None:
        for (array, _), start in zip(self.outputs, self._starts, strict=True):
            array[...] = start

    def is_right(self) -> bool:
        tolerance = 1e-5 if self.single_precision else 1e-12
        return all(abs(got - right).max() <= tolerance * abs(right).max() for got, right in self.outputs)


def _copy(values: Array, dtype: type = np.float64) -> Array:
    array = aligned(values.size, dtype).reshape(values.shape)
    array[...] = values
    return array


def _random(seed: int, *shape: int, dtype: type = np.float64) -> Array:
    return _copy(np.random.default_rng(seed).uniform(-1, 1, shape), dtype)


def _unset(*shape: int, dtype: type = np.float64) -> Array:
    return _copy(np.full(shape, np.nan), dtype)


def _valued(pattern: Matrix, seed: int = 0) -> Matrix:
    matrix = sparse.csr_array(pattern, dtype=np.float64, copy=True)
    matrix.sort_indices()
    matrix.data = np.random.default_rng(seed).uniform(0.5, 1.5, matrix.nnz)
    return matrix


def _rows(matrix: Matrix) -> Array:
    """The row of each entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _averaging(pattern: Matrix) -> Matrix:
    """Its rows sum to one, so its powers neither overflow nor vanish."""
    matrix = _valued(pattern)
    matrix.data /= matrix.sum(axis=1)[_rows(matrix)]
    return matrix


def _with_loops(pattern: Matrix) -> Matrix:
    return _valued(_valued(pattern) + sparse.eye_array(pattern.shape[0]))


def _positive_definite(pattern: Matrix) -> Matrix:
    below = sparse.tril(_valued(pattern), -1)
    edges = below + below.T
    return (sparse.diags_array(edges.sum(axis=1) + 0.01) - edges).tocsr().sorted_indices()


def _mesh(side: int) -> Matrix:
    line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.kronsum(line, line, format="csr")


def _stencil(n: int) -> Work:
    right = u = _random(1, n, n)
    for _ in range(8):
        around = np.pad(right, 1)
        right = 0.2 * (right + around[:-2, 1:-1] + around[2:, 1:-1] + around[1:-1, :-2] + around[1:-1, 2:])
    return Work([u], [(u, right)], [("stencil", n, aligned(n, np.float64), u, _unset(n, n))], sizes={"n": n})


def _products(pattern: Matrix, peer: str, count: int, *width: int) -> Work:
    a = _averaging(pattern)
    right = x = _random(1, a.shape[0], *width)
    for _ in range(count):
        right = a @ right
    return Work([x], [(x, right)], [(peer, a, x, _unset(*x.shape))], {"A": a})


def _powers(pattern: Matrix) -> Work:
    return _products(pattern, "powers", 8)


def _mesh_powers(side: int) -> Work:
    return _powers(_mesh(side))


def _wide_powers(pattern: Matrix) -> Work:
    return _products(pattern, "wide_powers", 4, WIDTH)


def _conjugate_gradients(pattern: Matrix) -> Work:
    a, n = _positive_definite(pattern), pattern.shape[0]
    x, r, p = _random(1, n), _random(2, n), _random(2, n)
    rho, q = _copy(np.array([r @ r])), a @ p
    alpha = rho / (p @ q)
    left = r - alpha * q
    outputs = [(x, x + alpha * p), (r, left), (p, left + left @ left / rho * p), (rho, left @ left)]
    peer = ("conjugate_gradients", a, x, r, p, rho, _unset(n))
    return Work([a.data, x, r, p, rho], outputs, [peer], {"A": a}, drifts=True)


def _symmetric(pattern: Matrix) -> Work:
    a, n = _positive_definite(pattern), pattern.shape[0]
    lower, x, y = sparse.tril(a, format="csr").sorted_indices(), _random(1, n), _unset(n)
    return Work([lower.data, x, y], [(y, a @ x)], [("symmetric", lower, x, y)], {"L": lower})


def _feed_forward(pattern: Matrix) -> Work:
    (hidden, model), single = pattern.shape, np.float32
    w1, w2 = _valued(pattern).astype(single), _valued(pattern.T, 1).astype(single)
    b1, b2 = _random(1, hidden, dtype=single), _random(2, model, dtype=single)
    x, y = _random(3, WIDTH, model, dtype=single), _unset(WIDTH, model, dtype=single)
    right = np.maximum(x.astype(np.float64) @ w1.T + b1, 0) @ w2.T + b2
    temps = [_unset(rows, WIDTH, dtype=single) for rows in (model, hidden)]
    peer = ("feed_forward", w1, w2, b1, b2, x, y, *temps)
    return Work([b1, b2, x, y], [(y, right)], [peer], {"W1": w1, "W2": w2}, dynamic_sizes=(WIDTH,))


def _convolution(pattern: Matrix) -> Work:
    a, n, single = _with_loops(pattern), pattern.shape[0], np.float32
    degrees = np.diff(a.indptr)
    a.data = (1 / np.sqrt(degrees[_rows(a)] * degrees[a.indices])).astype(single)
    w1, w2 = _random(1, FEATURES, HIDDEN, dtype=single), _random(2, HIDDEN, CLASSES, dtype=single)
    x = _random(3, n, FEATURES, dtype=single)
    t, h, u, y = (_unset(n, width, dtype=single) for width in (HIDDEN, HIDDEN, CLASSES, CLASSES))
    right = a @ (np.maximum(a @ (x.astype(np.float64) @ w1), 0) @ w2)
    peer: list[Call] = [(np.matmul, x, w1, t), ("first_layer", a, t, h)]
    peer += [(np.matmul, h, w2, u), ("second_layer", a, u, y)]
    return Work([w1, w2, x, y], [(y, right)], peer, {"A": a})


def _attention(pattern: Matrix) -> Work:
    a, n = _with_loops(pattern), pattern.shape[0]
    (q, k, v), y = (_random(seed, n, WIDTH) for seed in (1, 2, 3)), _unset(n, WIDTH)
    weights = a.copy()
    weights.data = np.exp((q[_rows(a)] * k[a.indices]).sum(axis=1) / np.sqrt(WIDTH))
    right = weights @ v / weights.sum(axis=1)[:, None]
    return Work([q, k, v, y], [(y, right)], [("attention", a, q, k, v, y, _unset(n))], {"A": a})


def _dense(n: int) -> Work:
    a, b, c = _random(1, n, n), _random(2, n, n), _unset(n, n)
    return Work([a, b, c], [(c, np.einsum("ik,jk->ij", a, b))], [(np.matmul, a, b.T, c)], sizes={"n": n})


@dataclass(frozen=True)
class Program:
    title: str
    kernel: str
    work: Callable[[Any], Work]
    inputs: tuple[str | int, ...]
    """Matrices by name, or the sides of squares."""
    peer: str = "C loops"


STENCIL, POWERS = "Eight steps of a five-point stencil", "Eight products with a vector"
BY_JOB = {
    PROGRAMS: (
        Program(STENCIL, "stencil", _stencil, (256, 2000)),
        Program(POWERS, "powers", _powers, ("copter2", "mdual")),
        Program("Four products of width 32", "wide_powers", _wide_powers, ("copter2",)),
        Program("A step of CG", "conjugate_gradients", _conjugate_gradients, ("bcsstk16", "4elt")),
        Program("Symmetric SpMV", "symmetric", _symmetric, ("4elt",)),
        Program("Feed-forward block, f32", "feed_forward", _feed_forward, ("dlmc_tf_ffn_80",)),
        Program("Graph convolution, f32", "convolution", _convolution, ("cora",), "OpenBLAS and C loops"),
        Program("Graph attention", "attention", _attention, ("pubmed",)),
        Program("Dense product with a transpose", "dense", _dense, (400,), "OpenBLAS"),
    ),
    THREADED_PROGRAMS: (
        Program(STENCIL, "stencil", _stencil, (2000,), ""),
        Program(POWERS, "powers", _mesh_powers, (1000,), ""),
    ),
}


def input_name(given: str | int) -> str:
    return given if isinstance(given, str) else f"{given}x{given}"


@dataclass(frozen=True)
class ProgramCase:
    """One program on one input."""

    job_name: str
    program: Program
    input_name: str
    source: Path | int

    @property
    def label(self) -> str:
        return program_label(self.job_name, self.program.title, self.input_name)

    def work(self, store: Store) -> Work:
        source = self.source
        return self.program.work(read_matrix(store, source) if isinstance(source, Path) else source)
