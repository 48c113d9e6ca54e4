"""What the pivots tell about a matrix. They are given in the order of elimination."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ._dense import Array
from ._factors import Factors


class Inertia(NamedTuple):
    """The numbers of eigenvalues."""

    positive: int
    negative: int
    zero: int


class Slogdet(NamedTuple):
    """The determinant is `sign * exp(logabsdet)`."""

    sign: float
    logabsdet: float


def _are_lost(factors: Factors, pivots: Array) -> Array:
    """Which pivots are mere rounding, beside their entries and what the earlier rows subtract from those."""
    steps = np.empty(len(pivots), np.intp)
    steps[factors.orders["P"]] = np.arange(len(pivots))
    rows, columns = (steps[axis] for axis in factors.problem.pattern.coordinates)
    addends, beside = abs(factors.native.values()).astype(float), rows != columns
    addends[beside] *= addends[beside] / abs(pivots[np.minimum(rows, columns)[beside]])
    scales = np.bincount(np.maximum(rows, columns), addends, len(pivots))
    return np.asarray(abs(pivots) <= factors.native.least_pivot_share() * scales)


def inertia(factors: Factors, pivots: Array) -> Inertia:
    """By Sylvester's law."""
    kept = pivots if factors.problem.signs is not None else pivots[~_are_lost(factors, pivots)]
    return Inertia(int((kept > 0).sum()), int((kept < 0).sum()), len(pivots) - len(kept))


def _transpositions(rows: Array, columns: Array) -> int:
    """Those that bring the pivots to the diagonal: one fewer than its length for each cycle."""
    cycles = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(rows), len(rows)))
    return len(rows) - int(csgraph.connected_components(cycles, directed=False)[0])


def slogdet(factors: Factors, pivots: Array) -> Slogdet:
    if not pivots.all():
        return Slogdet(0.0, -np.inf)
    swaps = _transpositions(*factors.orders.values()) if "Q" in factors.orders else 0
    return Slogdet(-1.0 if (swaps + (pivots < 0).sum()) % 2 else 1.0, float(np.log(abs(pivots), dtype=float).sum()))
