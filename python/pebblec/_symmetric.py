"""The lower triangle of a symmetric matrix that is given whole or as either triangle."""

import numpy as np

from ._dense import Array, DType
from ._sparse import Arrangement, Coordinates, Pattern


def lower_pattern(shape: tuple[int, ...], entries: Coordinates) -> Pattern:
    """It has the whole diagonal, so that each pivot has an entry."""
    diagonal = np.arange(shape[0])
    return Pattern.of("A", shape, [np.append(pick(*entries), diagonal) for pick in (np.maximum, np.minimum)])


def sides(pattern: Pattern, entries: Coordinates) -> list[Arrangement]:
    """From a matrix to its `lower_pattern`: one way for a triangle, and else that of each side, the lower first."""
    rows, columns = entries
    both = [([rows, columns], rows >= columns), ([columns, rows], rows <= columns)]
    chosen = [side for side in both if side[1].all()][:1] or both
    return [pattern.arrange(mirrored, np.flatnonzero(own), entries) for mirrored, own in chosen]


def agreed(pattern: Pattern, lower: Array, upper: Array, given: DType) -> Array:
    """The values of a matrix with entries on both sides, which may differ by the rounding of the `given` type."""
    if lower.tobytes() == upper.tobytes():
        return lower
    epsilon = float(np.finfo(given if given == np.float32 else lower.dtype).eps)
    with np.errstate(all="ignore"):
        apart = abs(lower - upper)
        agree = apart < epsilon**0.5 * abs(lower)
        agree |= lower == upper
        if agree.all():
            return lower
        rows, columns = pattern.coordinates
        for one, other in [(lower, upper), (upper, lower)]:
            if not other[rows != columns].any():
                return one
        # A sum that cancels, as in B' D B, keeps the rounding of addends that the diagonal bounds.
        roots = np.sqrt(abs(lower[rows == columns]))
        agree |= apart < 100 * epsilon * roots[rows] * roots[columns]
    agree |= np.isnan(lower)  # The pivots will tell.
    if agree.all():
        return lower
    at = agree.argmin()
    row, column = int(rows[at]), int(columns[at])
    raise ValueError(
        f"`A` is neither symmetric nor a triangle: it has {lower[at]} at {row, column} "
        f"and {upper[at]} at {column, row}. `lu` takes such a matrix."
    )
