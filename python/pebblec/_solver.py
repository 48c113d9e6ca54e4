"""Direct solvers for one pattern."""

from typing import NoReturn, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import LinAlgWarning
from scipy.sparse import csgraph

from . import _dense, _native, _sparse, _symmetric
from ._build import build
from ._dense import Array
from ._native import Error, Factors, Structure
from ._process import in_worker
from ._request import Options, request, warn
from ._sparse import Coordinates, Matrix, Pattern

FLOAT = np.dtype(np.float64)
REMEDIES = {
    "ldl": "needs pivots off its diagonal. `lu` finds those; for a KKT matrix, a small negative diagonal will do.",
    "lu": "needs other pivots, which a new `lu(A)` would choose",
}
PIVOT_FAULTS = {"zero": "is zero", "overflow": "overflows", "cancelled": "is lost in rounding"}


class PivotError(Error, np.linalg.LinAlgError):
    """A factorisation met a pivot that is zero, or a value that is not finite."""

    __module__ = "pebblec"


def _not_finite(pattern: Pattern, position: int) -> PivotError:
    row, column = (axis[position] for axis in pattern.coordinates)
    return PivotError(f"the entry of `A` in row {row} and column {column} is not finite, so no pivot is")


def _pivots(pattern: Pattern, values: Array) -> dict[str, Array]:
    """As P and Q, the row and the column of each pivot of L U."""
    if not (is_finite := np.isfinite(values)).all():
        raise _not_finite(pattern, int(is_finite.argmin()))
    columns = csgraph.maximum_bipartite_matching(pattern.matrix(np.ones(pattern.entries)), "column")
    if (columns < 0).any():
        raise PivotError(f"row {columns.argmin()} can have no pivot: `A` is singular by its pattern")
    # The compiler takes a matrix of ones for a mere pattern.
    matrix = pattern.matrix(2 * values if (values == 1).all() else values)
    orders = in_worker(_native.orders, request("lu", {"A": matrix}), ["P", "Q"])
    return {name: np.array(order, np.intp) for name, order in zip("PQ", orders, strict=True)}


def _pivot_entries(pattern: Pattern, orders: dict[str, Array]) -> list[int]:
    """For each row, the position of the entry that its pivot starts from, or else the number of entries."""
    (rows, columns), chosen = pattern.coordinates, np.arange(pattern.shape[0])
    if orders:
        chosen[orders["P"]] = orders["Q"]
    positions, is_pivot = np.full(len(chosen), pattern.entries), chosen[rows] == columns
    positions[rows[is_pivot]] = np.flatnonzero(is_pivot)
    return [*map(int, positions)]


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
        values = self._values(matrix)
        orders = _pivots(pattern, values) if method == "lu" else {}
        # Other values with the same pivots get the same code, from the cache.
        library = build(request(method, {"A": pattern.matrix(np.ones(pattern.entries)), **orders}), options)[0]
        self._factors = Factors(library, method == "ldl", _pivot_entries(pattern, orders))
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
        """The least magnitude of a pivot."""
        return self._factors.pivot

    def factor(self, A: Matrix) -> None:
        """Factors a matrix of any format whose entries lie in the compiled pattern. The order of the pivots stays.

        It warns with `scipy.linalg.LinAlgWarning` if a pivot is lost in rounding.

        Raises:
            PivotError: A pivot is zero, or a value is not finite. `solve` then raises it too, until a factorisation
                succeeds.
            TypeError, ValueError: `A` has the wrong type or shape, or an entry outside the pattern. For `ldl`, also if
                it is neither symmetric nor a triangle. The earlier factors then stay.
        """
        known = self._in_order
        faults = self._factors.factor(A.data) if known and known.fits(A) else None
        for kind, place in (self._factors.factor(self._values(A)) if faults is None else faults) or ():
            if kind != "cancelled":
                raise self._fault(kind, place)
            warn(str(self._fault(kind, place)), LinAlgWarning)

    def _values(self, A: Matrix) -> Array:
        values = self._pattern.values(_sparse.listed("A", A), FLOAT)
        self._in_order = self._pattern.last_if_in_order()
        return values

    def _fault(self, kind: str, place: int) -> PivotError:
        if kind == "entry":
            return _not_finite(self._pattern, place)
        return PivotError(f"the pivot of row {place} {PIVOT_FAULTS[kind]}: `A` is singular, or {REMEDIES[self._method]}")

    def solve(self, b: ArrayLike) -> NDArray[np.float64]:
        """The x with `A @ x == b`, for a real vector or for each column of a matrix.

        Unless `A` is definite, x is checked by its residual and refined if need be. It warns with
        `scipy.linalg.LinAlgWarning` if x stays doubtful.

        Raises:
            PivotError: The last factorisation failed.
            TypeError, ValueError: `b` has the wrong type or shape.
        """
        found = self._factors.solve(b)
        if isinstance(found, np.ndarray):
            return found
        if found is None:
            b = _dense.readable("b", b.toarray() if isinstance(b, _sparse.SPARSE) else b, FLOAT)
            if b.ndim > 2 or b.shape[:1] != self.shape[:1]:
                raise ValueError(f"`b` has the shape {b.shape}, but must be a vector or matrix of {self.shape[0]} rows")
            if b.ndim == 1:
                return self.solve(b)
            return np.array([self.solve(column) for column in b.T]).reshape(b.shape[::-1]).T
        if found[0] is None:
            raise self._fault(*found[1])
        error, change = found[1]
        warn(
            f"the solution is doubtful, with a backward error of {error:.0e} after a correction by {change:.0e} of "
            f"its size: `A` is singular, or {REMEDIES[self._method]}",
            LinAlgWarning,
        )
        return found[0]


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
        PivotError: A pivot is zero, or a value is not finite.
        Error: The factor is too large, or there is no working C compiler.
        TypeError, ValueError: `A` is not real, not square, or neither symmetric nor a triangle.
    """
    matrix, entries = _square(A)
    return Solver("ldl", _symmetric.lower_pattern(matrix.shape, entries), matrix, options)


def lu(A: Matrix, **options: Unpack[Options]) -> Solver:
    """Compiles a solver by L U for the pattern of a square matrix, and factors the matrix.

    The pivots are chosen from the values of `A`, and stay for all later matrices. `solve` warns if they no longer serve.
    The factors are of `float64`.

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
