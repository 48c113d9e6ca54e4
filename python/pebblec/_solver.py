"""Direct solvers for one pattern."""

from collections.abc import Callable
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from . import _sparse
from ._dense import Array, DType
from ._kernel import Kernel, compile
from ._native import Structure
from ._pivots import PivotError, orders
from ._request import Options
from ._sparse import Matrix, Pattern

FLOAT = np.dtype(np.float64)
LEAST_PIVOT = float(np.finfo(FLOAT).tiny)
"""The reciprocal of a smaller one may overflow."""
ROUNDING = 1e-8
"""As a share of the largest entry, how far the triangles of a symmetric matrix may differ."""

Reader = Callable[[Array, DType], Array]
"""From the `data` of a matrix to the values that the kernel takes."""


class Solver:
    """The factors of a matrix, from `ldl` or `lu`, and the code that makes them for any matrix of its pattern.

    Calls release the GIL. Those on one solver take turns.
    """

    __module__ = "pebblec"

    pivot: float
    """The least magnitude of a pivot. If it is tiny beside the entries, do not trust a solution."""

    def __init__(self, kernel: Kernel, is_symmetric: bool) -> None:
        phases, self._pattern = kernel.phases(), kernel._patterns["A"]
        self._factor, self._apply, self._is_symmetric = phases["factor"], phases["apply"], is_symmetric
        self._last: tuple[Structure, Reader] | None = None
        self._vector_shape = self.shape[1:]
        self.pivot = 0.0

    def __repr__(self) -> str:
        return f"<pebblec.Solver by {'ldl' if self._is_symmetric else 'lu'}, of the shape {self.shape}>"

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the matrix."""
        return self._pattern.shape

    def factor(self, A: Matrix) -> None:
        """Factors a matrix of any format whose entries lie in the compiled pattern. The order of the pivots stays.

        Raises:
            PivotError: A pivot is zero or NaN. `solve` then raises it too, until a factorisation succeeds.
            TypeError, ValueError: `A` has the wrong type or shape, or an entry outside the pattern. For `ldl`, also if
                it is neither symmetric nor a triangle. The earlier factors then stay.
        """
        last = self._last
        if last is None or not last[0].fits(A) or A.data.dtype is not FLOAT:
            A = _sparse.listed("A", A)
            if last is None or not last[0].fits(A):
                self._pattern.check_shape(A.shape)
                entries = _sparse.coordinates("A", A)
                last = self._last = Structure(A), self._reader(entries)
        values = last[1](A.data, FLOAT)
        # Ctrl-C may come just after the call, and must not leave the old pivot to vouch for the new factors.
        self.pivot = 0.0
        self.pivot = float(self._factor._call({"A": values}))
        if not self.pivot >= LEAST_PIVOT:
            raise self._fault()

    def _reader(self, entries: _sparse.Coordinates) -> Reader:
        pattern, (rows, columns) = self._pattern, entries
        if not self._is_symmetric:
            return pattern.arrange(entries, np.arange(len(rows))).read
        halves = [(entries, rows >= columns), ([columns, rows], rows <= columns)]
        # A triangle is the half that has all the entries.
        halves = [half for half in halves if half[1].all()][:1] or halves
        lower, *upper = (pattern.arrange(own, np.flatnonzero(chosen), entries) for own, chosen in halves)
        if not upper:
            return lower.read
        return lambda data, dtype: _either(pattern, lower.read(data, dtype), upper[0].read(data, dtype))

    def _fault(self) -> PivotError:
        what = "NaN" if np.isnan(self.pivot) else "zero"
        return PivotError(
            f"a pivot is {what}: `A` is singular or not finite, or needs other pivots than the compiled ones, "
            "which a new `lu(A)` would choose"
        )

    def solve(self, b: ArrayLike) -> NDArray[np.float64]:
        """The x with `A @ x == b`, for a real vector or for each column of a matrix.

        Raises:
            PivotError: The last factorisation failed.
            TypeError, ValueError: `b` has the wrong type or shape.
        """
        if not self.pivot >= LEAST_PIVOT:
            raise self._fault()
        if type(b) is not np.ndarray or b.ndim != 1:
            b = self._apply._read("b", b)
            if b.ndim == 2 and b.shape[:1] == self._vector_shape:
                return np.array([self._apply(b=column) for column in b.T]).reshape(b.shape[::-1]).T
        x: NDArray[np.float64] = self._apply(b=b)
        return x


def _either(pattern: Pattern, lower: Array, upper: Array) -> Array:
    """The values of a matrix that has entries on both sides of its diagonal."""
    if lower.tobytes() == upper.tobytes():
        return lower
    with np.errstate(all="ignore"):
        apart = abs(lower - upper)
    at = apart.argmax()
    if not apart[at] > ROUNDING * abs(lower).max() and np.array_equal(np.isfinite(lower), np.isfinite(upper)):
        return lower
    rows, columns = pattern.coordinates
    for one, other in [(lower, upper), (upper, lower)]:
        if not other[rows != columns].any():
            return one
    row, column = int(rows[at]), int(columns[at])
    raise ValueError(
        f"`A` is neither symmetric nor a triangle: it has {lower[at]} at {row, column} "
        f"and {upper[at]} at {column, row}. `lu` takes such a matrix."
    )


def _square(A: Matrix) -> tuple[Matrix, _sparse.Coordinates]:
    matrix = _sparse.listed("A", A, keep_padding=True)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"`A` must be a square matrix, but has the shape {matrix.shape}")
    return matrix, _sparse.coordinates("A", matrix)


def ldl(A: Matrix, **options: Unpack[Options]) -> Solver:
    """Compiles a solver by L D L' for the pattern of a symmetric matrix, and factors the matrix.

    The pivots are the diagonal, in an order of approximate minimum degree. That is safe for a definite, quasi-definite
    or diagonally dominant matrix. The factors are of `float64`.

    Args:
        A: A scipy matrix of any format, or an array; the whole of it, or either triangle. A stored zero is an entry.
        options: As for `compile`.

    Raises:
        PivotError: A pivot is zero or NaN.
        Error: The pattern leaves a pivot without an entry, the factor is too large, or there is no working C compiler.
        TypeError, ValueError: `A` is not real, not square, or neither symmetric nor a triangle.
    """
    matrix, (rows, columns) = _square(A)
    entries = np.maximum(rows, columns), np.minimum(rows, columns)
    lower = sparse.coo_array((np.ones(len(rows)), entries), shape=matrix.shape)
    solver = Solver(compile("ldl", {"A": lower}, **options), is_symmetric=True)
    solver.factor(matrix)
    return solver


def lu(A: Matrix, **options: Unpack[Options]) -> Solver:
    """Compiles a solver by L U for the pattern of a square matrix, and factors the matrix.

    A first factorisation by scipy's SuperLU chooses the pivots. They stay for all later matrices, which is safe while
    their values stay near those of `A`. The factors are of `float64`.

    Args:
        A: A scipy matrix of any format, or an array. A stored zero is an entry.
        options: As for `compile`.

    Raises:
        PivotError: `A` is singular, or not finite.
        Error: The factors are too large, or there is no working C compiler.
        TypeError, ValueError: `A` is not real or not square.
    """
    matrix, entries = _square(A)
    pattern = Pattern.of("A", matrix.shape, entries)
    own = pattern.matrix(pattern.values(matrix, FLOAT).copy())
    solver = Solver(compile("lu", {"A": own, **orders(own.tocsc())}, **options), is_symmetric=False)
    solver.factor(matrix)
    return solver
