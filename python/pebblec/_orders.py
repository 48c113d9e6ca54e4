"""The orders of elimination of `ldl` and `lu`."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy.sparse import csgraph

from . import _native
from ._dense import Array
from ._faults import PivotError, not_finite
from ._process import in_worker
from ._request import request
from ._sparse import Matrix, Pattern

Orders: TypeAlias = dict[str, Array]
"""As P the row of each pivot, and for L U as Q its column, in `uint32`."""


def _computed(matrix: Matrix, **calls: str) -> Orders:
    """Orders by the functions of the language."""
    text = "in A: sparse[n, n]; out s: dense[];"
    text += "".join(f"const {name}: sparse[n, n] = {call}; s += {name}[i, j];" for name, call in calls.items())
    found = in_worker(_native.orders, request(text, {"A": matrix}), [*calls])
    return {name: np.frombuffer(order, np.uint32) for name, order in zip(calls, found, strict=True)}


def symmetric_order(pattern: Pattern) -> Orders:
    """That of L D L', for a lower triangle."""
    return _computed(pattern.matrix(np.ones(pattern.entries)), P="amd(A)")


def pivot_candidates(pattern: Pattern, values: Array) -> Iterator[Orders]:
    """The pivots of L U for these values. The next are asked for only if the earlier ones fail."""
    if not (is_finite := np.isfinite(values)).all():
        raise not_finite(pattern, int(is_finite.argmin()))
    columns = csgraph.maximum_bipartite_matching(pattern.matrix(np.ones(pattern.entries)), "column")
    if (columns < 0).any():
        raise PivotError(f"row {columns.argmin()} can have no pivot: `A` is singular by its pattern")
    # The compiler takes a matrix of ones for a mere pattern.
    matrix = pattern.matrix(2 * values if (values == 1).all() else values)
    yield _computed(matrix, P="row_pivots(A)", Q="column_pivots(P)")


def are_equal(one: Orders, other: Orders) -> bool:
    return all(np.array_equal(order, other[name]) for name, order in one.items())
