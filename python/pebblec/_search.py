"""The search for an order of elimination that serves one set of values."""

from collections.abc import Iterator

import numpy as np

from . import _orders
from ._dense import Array
from ._factors import Factors, Problem
from ._faults import is_usable
from ._native import Error
from ._orders import Orders


class Search:
    """It tries each candidate once, however often the factors fail."""

    def __init__(self, problem: Problem, values: Array) -> None:
        self._problem, self._values = problem, values
        self._candidates: Iterator[Orders] = problem.candidates(values)
        self.obstacle: Error | None = None
        """Why a candidate could not be found or built."""

    def is_for(self, values: Array) -> bool:
        return np.array_equal(self._values, values)

    def first(self) -> Factors:
        """The first factors, whatever their faults."""
        if found := self._built(None):
            return found
        assert self.obstacle
        raise self.obstacle

    def replacement(self, failed: Factors) -> Factors | None:
        """The next factors that have other pivots and can be used."""
        while (found := self._built(failed)) and not is_usable(found.fault):
            pass
        return found

    def _built(self, failed: Factors | None) -> Factors | None:
        try:
            for orders in self._candidates:
                if not (failed and _orders.are_equal(orders, failed.orders)):
                    return Factors(self._problem, orders, failed.extras if failed else (), self._values)
        except Error as cause:
            # Later candidates have more fill, and need the same C compiler.
            self.obstacle, self._candidates = cause, iter([])
        return None
