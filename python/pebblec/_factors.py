"""A solver's code, built for one order of elimination, with the factors that it holds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import _dense, _native, _orders, _solver_kernels, _sparse
from ._build import build
from ._dense import Array, DType
from ._faults import Fault
from ._orders import Orders
from ._request import Options, request
from ._sparse import Matrix, Pattern


@dataclass(frozen=True)
class Problem:
    """What stays the same for all values."""

    method: str
    pattern: Pattern
    signs: Array | None
    dtype: DType
    options: Options

    def values(self, A: Matrix) -> Array:
        """As the kernel takes them."""
        return self.pattern.values(_sparse.listed("A", A), self.dtype)

    def candidates(self, values: Array) -> Iterator[Orders]:
        """The orders to try, one after another."""
        if self.method == "lu":
            return _orders.pivot_candidates(self.pattern, values)
        return iter([_orders.symmetric_order(self.pattern)])


class Factors:
    """`extras` are the phases beyond those that every solver has."""

    def __init__(self, problem: Problem, orders: Orders, extras: tuple[str, ...], values: Array) -> None:
        self.problem, self.orders, self.extras = problem, orders, extras
        # Other values with the same pivots get the same code, from the cache.
        ones = problem.pattern.matrix(np.ones(problem.pattern.entries))
        text = _solver_kernels.text(problem.method, problem.signs is not None, problem.dtype, extras)
        library = build(request(text, {"A": ones, **orders}), problem.options)[0]
        signs = None if problem.signs is None else problem.signs[orders["P"]]
        starts, columns = ones.indptr.astype(np.uint32), ones.indices.astype(np.uint32)
        self.native = _native.Factors(library, starts, columns, [*orders.values()], signs)
        self.fault: Fault | None = None
        # A pickle may have left them unaligned.
        self.factor(_dense.plain(values, problem.dtype), None)

    def parts(self) -> tuple[Problem, Orders, tuple[str, ...], Array]:
        """The arguments that make them again."""
        return self.problem, self.orders, self.extras, self.native.values()

    def factor(self, data: Array, sources: Array | None) -> bool:
        """Takes `data`, or those of them at `sources`, as the values, unless they need conversion."""
        if (faults := self.native.factor(data, sources)) is None:
            return False
        self.fault = faults[0] if faults else None
        return True

    def extended(self, phase: str) -> "Factors":
        """The same, with one more phase."""
        return Factors(self.problem, self.orders, tuple(sorted({*self.extras, phase})), self.native.values())
