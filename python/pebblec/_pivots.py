"""The order of pivots for L U, from a first factorisation by SuperLU."""

from typing import Any

import numpy as np
from scipy.sparse import csgraph, linalg

from ._dense import Array
from ._native import Error
from ._process import in_worker
from ._sparse import Matrix

THRESHOLD = 0.1
"""SuperLU stays on the diagonal while that has this share of the largest entry in the column."""
MOST_QUICK_ROWS = 1000
"""A larger factorisation may take long, and SuperLU does not heed Ctrl-C."""
HOPELESS_TERMS = 1e10
"""No other order would bring so many within the limit."""


class PivotError(Error, np.linalg.LinAlgError):
    """A factorisation met a pivot that is zero or NaN."""

    __module__ = "pebblec"


def orders(matrix: Matrix) -> dict[str, Array]:
    """As P and Q, the row and the column of each pivot of a CSC matrix."""
    if not np.isfinite(matrix.data).all():
        raise PivotError("`A` has an entry that is not finite, so no pivots can be chosen")
    return _search(matrix) if matrix.shape[0] <= MOST_QUICK_ROWS else in_worker(_search, matrix)


def _search(matrix: Matrix) -> dict[str, Array]:
    # SuperLU is not safe on a matrix that is singular by its pattern alone.
    if csgraph.structural_rank(matrix) < matrix.shape[0]:
        raise PivotError("a pivot is zero: `A` is singular by its pattern")
    best = _factored(matrix, "COLAMD")
    # Where the pivots can stay near the diagonal, minimum degree may make a hundredth of the terms.
    if best[0] < HOPELESS_TERMS and 2 * np.count_nonzero(matrix.diagonal()) >= matrix.shape[0]:
        best = min(best, _factored(matrix, "MMD_AT_PLUS_A"), key=lambda found: found[0])
    return best[1]


def _factored(matrix: Matrix, order: Any) -> tuple[float, dict[str, Array]]:
    """About how many terms the factors take, and their orders."""
    try:
        factors = linalg.splu(matrix, order, THRESHOLD)
    except RuntimeError as cause:
        raise PivotError(f"a pivot is zero: SuperLU says of `A`: {cause}") from None
    terms = np.diff(factors.L.indptr) @ np.diff(factors.U.tocsr().indptr).astype(float)
    return float(terms), {"P": np.argsort(factors.perm_r), "Q": np.argsort(factors.perm_c)}
