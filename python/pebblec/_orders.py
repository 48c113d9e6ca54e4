"""The orders of elimination of `ldl` and `lu`."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from . import _native
from ._dense import Array
from ._faults import PivotError, not_finite
from ._process import in_worker
from ._request import request
from ._sparse import Matrix, Pattern

THRESHOLD = 0.1
"""The share of the largest entry of its column that a pivot needs in order to stay."""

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
    return _computed(pattern.matrix(np.ones(pattern.entries)), P="least_fill(A)")


def pivot_candidates(pattern: Pattern, values: Array) -> Iterator[Orders]:
    """The pivots of L U for these values. The next are asked for only if the earlier ones fail."""
    if not (is_finite := np.isfinite(values)).all():
        raise not_finite(pattern, int(is_finite.argmin()))
    columns = csgraph.maximum_bipartite_matching(pattern.matrix(np.ones(pattern.entries)), "column")
    if (columns < 0).any():
        raise PivotError(f"row {columns.argmin()} can have no pivot: `A` is singular by its pattern")
    # The compiler takes a matrix of ones for a mere pattern.
    matrix = pattern.matrix(2 * values if (values == 1).all() else values)
    yield (static := _computed(matrix, P="static_pivots(A)", Q="column_pivots(P)"))
    yield _computed(matrix, P="row_pivots(A)", Q="column_pivots(P)")
    yield from _by_partial_pivoting(matrix, static)


def _by_partial_pivoting(matrix: Matrix, start: Orders) -> Iterator[Orders]:
    """SuperLU's changes to some pivots, unless the matrix is singular. The compiler's own trials end at middle sizes."""
    rows = sparse.csr_array(matrix, dtype=float)[start["P"]][:, start["Q"]]
    with suppress(RuntimeError, MemoryError), np.errstate(all="ignore"):
        scaled = sparse.diags_array(1 / np.maximum.reduceat(abs(rows.data), rows.indptr[:-1])) @ rows
        found = splu(sparse.csc_array(scaled), "NATURAL", THRESHOLD, options={"SymmetricMode": True})
        yield {"P": start["P"][np.argsort(found.perm_r)], "Q": start["Q"][np.argsort(found.perm_c)]}


def are_equal(one: Orders, other: Orders) -> bool:
    return all(np.array_equal(order, other[name]) for name, order in one.items())
