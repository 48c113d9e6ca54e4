"""Direct solvers for one pattern."""

from typing import NoReturn, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _dense, _sparse, _symmetric
from ._build import build
from ._dense import Array
from ._native import Factors, Structure
from ._pivots import PivotError, orders
from ._request import Options, request
from ._sparse import Coordinates, Matrix, Pattern

FLOAT = np.dtype(np.float64)
REMEDIES = {
    "ldl": "needs pivots off its diagonal. `lu` finds those; for a KKT matrix, a small negative diagonal will do.",
    "lu": "needs other pivots, which a new `lu(A)` would choose",
}


class Solver:
    """The factors of a matrix, from `ldl` or `lu`, and the code that makes them for any matrix of its pattern.

    Calls release the GIL. Those on one solver take turns.
    """

    __module__ = "pebblec"

    def __init__(self, method: str, pattern: Pattern, matrix: Matrix, options: Options) -> None:
        self._method, self._pattern = method, pattern
        self._in_order: Structure | None = None
        """That of a matrix whose `data` are the values as the kernel takes them."""
        # A matrix that `factor` would refuse is refused before the long build.
        own = pattern.matrix(self._values(matrix).copy())
        data = {"A": own, **(orders(own.tocsc()) if method == "lu" else {})}
        self._factors = Factors(build(request(method, data), options)[0])
        self.factor(matrix)

    def __repr__(self) -> str:
        return f"<pebblec.Solver by {self._method}, of the shape {self.shape}>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("a solver cannot be pickled or copied; make it again where it is needed, from the cache")

    @property
    def shape(self) -> tuple[int, int]:
        """That of the matrix."""
        return self._pattern.shape[0], self._pattern.shape[1]

    @property
    def pivot(self) -> float:
        """The least magnitude of a pivot. If it is tiny beside the entries, do not trust a solution."""
        return self._factors.pivot

    def factor(self, A: Matrix) -> None:
        """Factors a matrix of any format whose entries lie in the compiled pattern. The order of the pivots stays.

        Raises:
            PivotError: A pivot is zero or NaN. `solve` then raises it too, until a factorisation succeeds.
            TypeError, ValueError: `A` has the wrong type or shape, or an entry outside the pattern. For `ldl`, also if
                it is neither symmetric nor a triangle. The earlier factors then stay.
        """
        known = self._in_order
        is_sound = self._factors.factor(A.data) if known and known.fits(A) else None
        if not (self._factors.factor(self._values(A)) if is_sound is None else is_sound):
            raise self._fault()

    def _values(self, A: Matrix) -> Array:
        values = self._pattern.values(_sparse.listed("A", A), FLOAT)
        self._in_order = self._pattern.last_if_in_order()
        return values

    def _fault(self) -> PivotError:
        what = "NaN" if np.isnan(self.pivot) else "zero"
        return PivotError(f"a pivot is {what}: `A` is singular or not finite, or {REMEDIES[self._method]}")

    def solve(self, b: ArrayLike) -> NDArray[np.float64]:
        """The x with `A @ x == b`, for a real vector or for each column of a matrix.

        Raises:
            PivotError: The last factorisation failed.
            TypeError, ValueError: `b` has the wrong type or shape.
        """
        if (x := self._factors.solve(b)) is not None:
            return x
        b = _dense.readable("b", b.toarray() if isinstance(b, _sparse.SPARSE) else b, FLOAT)
        if b.ndim > 2 or b.shape[:1] != self.shape[:1]:
            raise ValueError(f"`b` has the shape {b.shape}, but must be a vector or matrix of {self.shape[0]} rows")
        if b.ndim == 2:
            return np.array([self.solve(column) for column in b.T]).reshape(b.shape[::-1]).T
        if (x := self._factors.solve(b)) is None:
            raise self._fault()
        return x


def _square(A: Matrix) -> tuple[Matrix, Coordinates]:
    matrix = _sparse.stored("A", A)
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
    return Solver("ldl", _symmetric.lower_pattern(matrix.shape, entries), matrix, options)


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
