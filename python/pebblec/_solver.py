"""Direct solvers for one pattern."""

import threading
from collections.abc import Callable
from typing import NoReturn, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _dense, _sparse
from ._dense import Array, DType
from ._kernel import compile
from ._native import Structure
from ._pivots import PivotError, orders
from ._request import Options
from ._sparse import Coordinates, Matrix, Pattern
from ._symmetric import Triangle, lower_pattern

FLOAT = np.dtype(np.float64)
LEAST_PIVOT = float(np.finfo(FLOAT).tiny)
"""The reciprocal of a smaller one may overflow."""
REMEDIES = {
    "ldl": "needs pivots off its diagonal. `lu` finds those; for a KKT matrix, a small negative diagonal will do.",
    "lu": "needs other pivots, which a new `lu(A)` would choose",
}

Reader = Callable[[Array, DType], Array]
"""From the `data` of a matrix to the values that the kernel takes."""


class Solver:
    """The factors of a matrix, from `ldl` or `lu`, and the code that makes them for any matrix of its pattern.

    Calls release the GIL. Those on one solver take turns.
    """

    __module__ = "pebblec"

    pivot: float
    """The least magnitude of a pivot. If it is tiny beside the entries, do not trust a solution."""

    def __init__(self, method: str, pattern: Pattern, matrix: Matrix, options: Options) -> None:
        self._method, self._pattern, self._lock = method, pattern, threading.Lock()
        self._last: tuple[Structure, Reader] | None = None
        self.pivot = 0.0
        # A matrix that `factor` would refuse is refused before the long build.
        own = pattern.matrix(self._values(matrix).copy())
        phases = compile(method, {"A": own, **(orders(own.tocsc()) if method == "lu" else {})}, **options).phases()
        self._factor, self._apply = phases["factor"], phases["apply"]
        self.factor(matrix)

    def __repr__(self) -> str:
        return f"<pebblec.Solver by {self._method}, of the shape {self.shape}>"

    def __reduce__(self) -> NoReturn:
        self._factor.__reduce__()

    @property
    def shape(self) -> tuple[int, int]:
        """That of the matrix."""
        return self._pattern.shape[0], self._pattern.shape[1]

    def factor(self, A: Matrix) -> None:
        """Factors a matrix of any format whose entries lie in the compiled pattern. The order of the pivots stays.

        Raises:
            PivotError: A pivot is zero or NaN. `solve` then raises it too, until a factorisation succeeds.
            TypeError, ValueError: `A` has the wrong type or shape, or an entry outside the pattern. For `ldl`, also if
                it is neither symmetric nor a triangle. The earlier factors then stay.
        """
        values = self._values(A)
        with self._lock:
            # Ctrl-C may come just after the call, and must not leave the old pivot to vouch for the new factors.
            self.pivot = 0.0
            self.pivot = float(self._factor._call({"A": values}))
            if not self.pivot >= LEAST_PIVOT:
                raise self._fault()

    def _values(self, A: Matrix) -> Array:
        last = self._last
        if last is None or not last[0].fits(A) or A.data.dtype is not FLOAT:
            A = _sparse.listed("A", A)
            if last is None or not last[0].fits(A):
                self._pattern.check_shape(A.shape)
                entries = _sparse.coordinates("A", A)
                last = self._last = Structure(A), self._reader(entries)
        return last[1](A.data, FLOAT)

    def _reader(self, entries: Coordinates) -> Reader:
        if self._method == "lu":
            return self._pattern.arrange(entries, np.arange(len(entries[0]))).read
        triangle = Triangle(self._pattern, entries)
        return triangle.read if len(triangle.sides) > 1 else triangle.sides[0].read

    def _fault(self) -> PivotError:
        what = "NaN" if np.isnan(self.pivot) else "zero"
        return PivotError(f"a pivot is {what}: `A` is singular or not finite, or {REMEDIES[self._method]}")

    def solve(self, b: ArrayLike) -> NDArray[np.float64]:
        """The x with `A @ x == b`, for a real vector or for each column of a matrix.

        Raises:
            PivotError: The last factorisation failed.
            TypeError, ValueError: `b` has the wrong type or shape.
        """
        if type(b) is not np.ndarray or b.ndim != 1:
            b = _dense.readable("b", b.toarray() if isinstance(b, _sparse.SPARSE) else b, FLOAT)
            if b.ndim > 2 or b.shape[:1] != self.shape[:1]:
                raise ValueError(f"`b` has the shape {b.shape}, but must be a vector or matrix of {self.shape[0]} rows")
        with self._lock:
            if not self.pivot >= LEAST_PIVOT:
                raise self._fault()
            if b.ndim == 2:
                return np.array([self._apply(b=column) for column in b.T]).reshape(b.shape[::-1]).T
            x: NDArray[np.float64] = self._apply(b=b)
            return x


def _square(A: Matrix) -> tuple[Matrix, Coordinates]:
    matrix = _sparse.listed("A", A)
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
        Error: The factor is too large, or there is no working C compiler.
        TypeError, ValueError: `A` is not real, not square, or neither symmetric nor a triangle.
    """
    matrix, entries = _square(A)
    return Solver("ldl", lower_pattern(matrix.shape, entries), matrix, options)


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
    return Solver("lu", Pattern.of("A", matrix.shape, entries), matrix, options)
