"""Direct solvers for one pattern."""

import threading
from contextlib import suppress
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.linalg import LinAlgWarning

from . import _dense, _faults, _pivots, _sparse, _symmetric
from ._dense import Array, DType
from ._factors import Factors, Problem
from ._faults import PivotError
from ._native import Structure
from ._pivots import Inertia, Slogdet
from ._request import Options, warn
from ._search import Search
from ._sparse import Coordinates, Matrix, Pattern

DOUBTFUL_INERTIA = 1e-3
"""The backward error of factors beyond which the signs of their pivots are doubtful."""


class Solver:
    """The factors of a matrix, from `ldl` or `lu`, and the code that makes them for any matrix of its pattern.

    As an operator it is the inverse of the matrix, so it serves as `M` in scipy's iterative solvers. It can be pickled
    and copied. Calls release the GIL. Those on one solver take turns.
    """

    __module__ = "pebblec"

    def __init__(self, factors: Factors, search: Search | None = None) -> None:
        self._problem, self._factors, self._search = factors.problem, factors, search
        self._known: tuple[Structure, Array | None] | None = None
        """The structure of a matrix whose `data` have each value once, and where unless they are in order."""
        self._lock = threading.RLock()

    def __repr__(self) -> str:
        return f"<pebblec.Solver by {self._problem.method}, of the shape {self.shape}>"

    def __reduce__(self) -> tuple[Any, ...]:
        with self._lock:
            return _restored, self._factors.parts()

    @property
    def shape(self) -> tuple[int, int]:
        """That of the matrix."""
        return self._problem.pattern.shape[0], self._problem.pattern.shape[1]

    @property
    def dtype(self) -> DType:
        """That of the factors, and of a real solution."""
        return self._problem.dtype

    @property
    def pivot(self) -> float:
        """The least magnitude of a pivot."""
        with self._lock:
            return float(abs(self._factors.native.pivots()).min(initial=np.inf))

    @property
    def inertia(self) -> Inertia:
        """Of `ldl`, the numbers of positive, negative and zero pivots, and so of such eigenvalues.

        A pivot that is lost in rounding counts as zero. With `signs` the pivots are those of the regularised matrix, so
        this counts the signs. It warns and raises as `slogdet` does.
        """
        if self._problem.method != "ldl":
            raise AttributeError("only a solver from `ldl` has an `inertia`")
        with self._lock:
            pivots = self._checked_pivots("inertia", DOUBTFUL_INERTIA)
            return _pivots.inertia(self._factors, pivots)

    def slogdet(self) -> Slogdet:
        """The sign of the determinant and the logarithm of its magnitude, as numpy's.

        With `signs` it is that of the regularised matrix, and may have only a few right digits. It warns with
        `scipy.linalg.LinAlgWarning` if the factors have lost half their digits to growth.

        Raises:
            PivotError: The last factorisation failed before it had all pivots.
        """
        with self._lock:
            pivots = self._checked_pivots("determinant", float(np.finfo(self.dtype).eps) ** 0.5)
            return _pivots.slogdet(self._factors, pivots)

    def factor(self, A: Matrix) -> None:
        """Factors a matrix of any format whose entries lie in the compiled pattern.

        If a pivot is zero or lost in rounding, `lu` chooses new ones and builds their code. It warns with
        `scipy.linalg.LinAlgWarning` if one stays lost.

        Raises:
            PivotError: A pivot stays zero, or a value is not finite. `solve` then raises it too, until a factorisation
                succeeds.
            TypeError, ValueError: `A` has the wrong type or shape, or an entry outside the pattern. For `ldl`, also if
                it is neither symmetric nor a triangle. The earlier factors then stay.
        """
        with self._lock:
            known = self._known
            if not (known and known[0].fits(A) and self._factors.factor(A.data, known[1])):
                self._factors.factor(self._problem.values(A), None)
                self._known = self._problem.pattern.last_if_permuted()
            if self._factors.fault:
                self._mend()

    def solve(self, b: ArrayLike, trans: Literal["N", "T", "H"] = "N") -> Array:
        """The x with `A @ x == b`, for a real or complex vector or for each column of a matrix.

        Unless `A` is definite, x is checked by its residual and refined if need be. If that fails, `lu` chooses new
        pivots and builds their code. It warns with `scipy.linalg.LinAlgWarning` if x stays doubtful. The code for the
        transpose and for many columns is built when it is first used.

        Args:
            b: It is converted to the solver's precision.
            trans: "T" or "H" solves with the transpose of `A`.

        Raises:
            PivotError: The last factorisation failed.
            TypeError, ValueError: `b` has the wrong type or shape, or `trans` is unknown.
        """
        if (is_transposed := trans != "N") and trans not in ("T", "H"):
            raise ValueError(f'`trans` must be "N", "T" or "H", not {trans!r}')
        with self._lock:
            while not isinstance(found := self._factors.native.solve(b, is_transposed), np.ndarray):
                if found is None:
                    return self._solve_converted(b, trans)
                if isinstance(found, str):
                    self._factors = self._factors.extended(found)
                elif found[0] is None:
                    raise self._error()
                elif not self._repivot():
                    doubt = "a backward error of {:.0e} after a correction by {:.0e} of its size".format(*found[1])
                    warn(f"the solution is doubtful, with {doubt}: {self._cause()}", LinAlgWarning)
                    return found[0]
            return found

    def matvec(self, b: ArrayLike) -> Array:
        """`solve(b)`, by the names of scipy's operators."""
        return self.solve(b)

    def rmatvec(self, b: ArrayLike) -> Array:
        """`solve(b, "H")`, by the names of scipy's operators."""
        return self.solve(b, "H")

    matmat = __matmul__ = matvec
    rmatmat = rmatvec

    def _solve_converted(self, b: Any, trans: Literal["N", "T", "H"]) -> Array:
        parts = _real_parts(b.toarray() if isinstance(b, _sparse.SPARSE) else b)
        if len(shape := parts[0].shape) > 2 or shape[:1] != self.shape[:1]:
            raise ValueError(f"`b` has the shape {shape}, but must be a vector or matrix of {self.shape[0]} rows")
        if len(parts) == 1:
            return self.solve(_dense.plain(parts[0], self.dtype), trans)
        # The parts of a complex column are two real ones, side by side.
        columns = np.stack(parts, -1, dtype=self.dtype).reshape(shape[0], 2 * shape[1] if shape[1:] else 2)
        return self.solve(columns, trans).view(np.promote_types(self.dtype, np.complex64)).reshape(shape)

    def _repivot(self) -> bool:
        """Whether it has moved on to other pivots for the present values."""
        if self._problem.method != "lu":
            return False
        values, search, self._search = self._factors.native.values(), self._search, None
        search = search if search and search.is_for(values) else Search(self._problem, values)
        found = search.replacement(self._factors)
        # A search that was interrupted begins anew.
        self._factors, self._search = found or self._factors, search
        return found is not None

    def _mend(self) -> None:
        """Looks for pivots without a fault, and tells of one that stays."""
        while (fault := self._factors.fault) and fault[0] != "entry" and self._repivot():
            pass
        if not _faults.is_usable(fault):
            raise self._error()
        if fault:
            warn(str(self._error()), LinAlgWarning)

    def _checked_pivots(self, result: str, tolerance: float) -> Array:
        while not (error := self._factors.native.trial_error()) <= tolerance and self._repivot():
            pass
        pivots, fault = self._factors.native.pivots(), self._factors.fault
        if fault and (fault[0] == "entry" or not np.isfinite(pivots).all()):
            raise self._error()
        if not error <= tolerance:
            message = f"the {result} is doubtful, since the factors have a backward error of {error:.0e}"
            warn(f"{message}: {self._cause()}", LinAlgWarning)
        return pivots

    def _cause(self) -> str:
        if self._search and self._search.obstacle:
            return f"`A` is singular, or needs other pivots, whose code could not be built: {self._search.obstacle}"
        return _faults.CAUSES[self._problem.method if self._problem.signs is None else "signed"]

    def _error(self) -> PivotError:
        assert self._factors.fault
        kind, place = self._factors.fault
        if kind == "entry":
            return _faults.not_finite(self._problem.pattern, place)
        row = self._factors.orders["P"][place]
        return PivotError(f"the pivot of row {row} {_faults.PIVOT_FAULTS[kind]}: {self._cause()}")


def _restored(*parts: Any) -> Solver:
    return Solver(Factors(*parts))


def _real_parts(b: Any) -> list[Array]:
    """The right side, or its real and its imaginary part."""
    parts = [b]
    with suppress(ValueError):  # The conversion tells why it is no array.
        if np.iscomplexobj(b):
            parts = [(array := np.asanyarray(b)).real, array.imag]
    return [_dense.readable("b", part, np.dtype(np.float64)) for part in parts]


def _square(A: Matrix) -> tuple[Matrix, Coordinates]:
    matrix = _sparse.stored("A", A)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"`A` must be a square matrix, but has the shape {matrix.shape}")
    return matrix, _sparse.coordinates("A", matrix)


def _precision(dtype: DTypeLike) -> DType:
    if (found := np.dtype(dtype)) not in (np.float32, np.float64):
        raise TypeError(f"`dtype` must be float32 or float64, not {found}")
    return found


def _signs(signs: ArrayLike, rows: int) -> Array:
    array = _dense.numbers("signs", signs)
    if array.shape != (rows,):
        raise ValueError(f"`signs` has the shape {array.shape}, but must have {(rows,)}")
    if (is_wrong := abs(array) != 1).any():
        raise ValueError(f"`signs` must hold +1 or -1, but has {array[is_wrong][0]} for row {is_wrong.argmax()}")
    return array.astype(np.int8)


def _solver(problem: Problem, matrix: Matrix) -> Solver:
    # A matrix that `factor` would refuse is refused before the long build.
    search = Search(problem, problem.values(matrix).copy())
    solver = Solver(search.first(), search if problem.method == "lu" else None)
    solver._mend()
    return solver


def ldl(
    A: Matrix, *, signs: ArrayLike | None = None, dtype: DTypeLike = np.float64, **options: Unpack[Options]
) -> Solver:
    """Compiles a solver by L D L' for the pattern of a symmetric matrix, and factors the matrix.

    The pivots are the diagonal, in an order that keeps the factor sparse. That is safe for a definite, quasi-definite
    or diagonally dominant matrix.

    Args:
        A: A scipy matrix of any format, or an array; the whole of it, or either triangle. A stored zero is an entry.
        signs: +1 or -1 for each row of a KKT matrix, by whether it is in the positive or the negative semidefinite
            block. The diagonal may then have zeros, and `A` may be singular if each `b` is in its range. The factors
            are regularised, and each solution is refined against `A` itself.
        dtype: That of the factors and solutions, `float64` or `float32`, whatever `A` holds.
        options: As for `compile`.

    Raises:
        PivotError: A pivot is zero, or a value is not finite.
        Error: The factor is too large, or there is no working C compiler.
        TypeError, ValueError: `A` is not real, not square, or neither symmetric nor a triangle; or an option is wrong.
    """
    matrix, entries = _square(A)
    pattern = _symmetric.lower_pattern(matrix.shape, entries)
    checked = None if signs is None else _signs(signs, matrix.shape[0])
    return _solver(Problem("ldl", pattern, checked, _precision(dtype), options), matrix)


def lu(A: Matrix, *, dtype: DTypeLike = np.float64, **options: Unpack[Options]) -> Solver:
    """Compiles a solver by L U for the pattern of a square matrix, and factors the matrix.

    The pivots are chosen from the values of `A`, and stay for later matrices until they fail on one. They are then
    chosen anew, which takes a build.

    Args:
        A: A scipy matrix of any format, or an array. A stored zero is an entry.
        dtype: That of the factors and solutions, `float64` or `float32`, whatever `A` holds.
        options: As for `compile`.

    Raises:
        PivotError: `A` is singular, or not finite.
        Error: The factors are too large, or there is no working C compiler.
        TypeError, ValueError: `A` is not real or not square, or an option is wrong.
    """
    matrix, entries = _square(A)
    return _solver(Problem("lu", Pattern.of("A", matrix.shape, entries), None, _precision(dtype), options), matrix)
