"""A matrix as scipy's `LinearOperator`."""

import math
from typing import Any, Unpack

import numpy as np
from scipy.sparse.linalg import LinearOperator

from . import _sparse
from ._dense import Array, DType
from ._kernel import Kernel, compile
from ._request import Options
from ._sparse import Matrix

VECTOR = "const A: sparse[m, n]; in x: dense[n]; out y: dense[m]; y = A * x;"
COLUMNS = "size k = dynamic; const A: sparse[m, n]; in x: dense[n, k]; out y: dense[m, k]; y = A * x;"


class Operator(LinearOperator):
    """The product with one matrix, from `operator`.

    The kernel for `op @ x` is built at once. Those for the transpose, for several columns and for vectors of more
    precision than the matrix are built when they are first used.
    """

    __module__ = "pebblec"

    def __init__(self, matrix: Matrix, options: Options) -> None:
        dtype = np.dtype(np.float32 if matrix.dtype == np.float32 else np.float64)
        super().__init__(dtype, matrix.shape)  # type: ignore[call-arg]  # scipy's stubs lack it.
        self._matrix, self._options, self._vector_shape = matrix, options, matrix.shape[1:]
        self._kernels: dict[tuple[int, DType], Kernel] = {}
        self._transposed: Operator | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Operator, (self._matrix, self._options)

    def _kernel(self, rank: int, dtype: DType) -> Kernel:
        if (kernel := self._kernels.get((rank, dtype))) is None:
            source = f"type f{8 * dtype.itemsize}; {VECTOR if rank == 1 else COLUMNS}"
            kernel = self._kernels[rank, dtype] = compile(source, {"A": self._matrix}, **self._options)
        return kernel

    def _product(self, x: Array) -> Any:
        if x.dtype.kind == "c":
            real = self._product(x.real)
            product = real.astype(np.promote_types(real.dtype, np.complex64))
            product.imag = self._product(x.imag)
            return product
        dtype = np.dtype(self.dtype if np.can_cast(x.dtype, self.dtype) else np.float64)
        return self._kernel(x.ndim, dtype)(x=x)

    def matvec(self, x: Any) -> Any:
        """The product with a vector, or since scipy 1.18 with each along the last axis of a batch."""
        # scipy's own checks take longer than a small product.
        if type(x) is np.ndarray and x.shape == self._vector_shape and (kernel := self._kernels.get((1, x.dtype))):
            return kernel(x=x)
        return super().matvec(x)

    def __matmul__(self, x: Any) -> Any:
        """The product with a vector, with the columns of a matrix, or with another operator."""
        if type(x) is np.ndarray and x.shape == self._vector_shape:
            return self.matvec(x)
        if type(x) is np.ndarray and x.shape[:1] != self._vector_shape and x.ndim in (1, 2):
            raise self._misfit(x)
        return super().__matmul__(x)

    def _matvec(self, x: Array) -> Any:
        # Since scipy 1.18, the vectors of a batch lie along its last axis.
        if x.ndim == 1 or x.shape == (self.shape[1], 1):
            return self._product(np.asarray(x).ravel())
        return self._along(-1, np.asarray(x))

    def _matmat(self, x: Matrix) -> Any:
        x = x.toarray() if isinstance(x, _sparse.SPARSE) else x
        return self._product(x) if x.ndim == 2 else self._along(-2, x)

    def _along(self, axis: int, batch: Array) -> Any:
        """The products with all the vectors along one axis, as the columns of one matrix."""
        if batch.shape[axis] != self.shape[1]:
            raise self._misfit(batch)
        rows, *rest = (moved := np.moveaxis(batch, axis, 0)).shape
        product = self._product(moved.reshape(rows, math.prod(rest)))
        return np.moveaxis(product.reshape(self.shape[0], *rest), 0, axis)

    def _misfit(self, x: Array) -> ValueError:
        return ValueError(f"`x` has the shape {x.shape}, which does not fit a matrix of the shape {self.shape}")

    def _rmatvec(self, x: Array) -> Any:
        return self._adjoint()._matvec(x)

    def _rmatmat(self, x: Array) -> Any:
        return self._adjoint().matmat(x)

    def _adjoint(self) -> "Operator":
        if self._transposed is None:
            self._transposed = Operator(self._matrix.T, self._options)
            self._transposed._transposed = self
        return self._transposed

    _transpose = _adjoint


def operator(A: Matrix, **options: Unpack[Options]) -> Operator:
    """Compiles the product with a real matrix, for scipy's `cg`, `gmres`, `eigsh` and others.

    Args:
        A: A scipy matrix of any format, or an array. Its values are compiled in, so later changes have no effect.
            A matrix of `float32` gives an operator of that type, and any other one of `float64`.
        options: As for `compile`.

    Raises:
        Error: The matrix exceeds a limit, or there is no working C compiler.
        TypeError, ValueError: `A` is no real matrix.
    """
    matrix = _sparse.listed("A", A)
    if matrix.ndim != 2:
        raise ValueError(f"`A` must be a matrix, but has the shape {matrix.shape}")
    result = Operator(_sparse.copied("A", matrix), options)
    result._kernel(1, np.dtype(result.dtype))
    return result
