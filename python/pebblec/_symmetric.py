"""The lower triangle of a symmetric matrix that is given whole or as either triangle."""

import numpy as np

from ._dense import Array, DType
from ._sparse import Arrangement, Coordinates, Matrix, Pattern


class LowerPattern(Pattern):
    """The entries on and below the diagonal, whose values a matrix may also give above it."""

    def sides(self, entries: Coordinates) -> list[Arrangement]:
        """One for a triangle, and else the lower and the upper."""
        rows, columns = entries
        both = [([rows, columns], rows >= columns), ([columns, rows], rows <= columns)]
        chosen = [side for side in both if side[1].all()][:1] or both
        return [self.arrange(mirrored, np.flatnonzero(own)) for mirrored, own in chosen]

    def values(self, matrix: Matrix, dtype: DType) -> Array:
        """It refuses a matrix that is neither symmetric nor a triangle."""
        values, *upper = (side.read(matrix.data, dtype) for side in self.sides_of(matrix))
        return _agreed(self, values, upper[0], matrix.dtype) if upper else values


def lower_pattern(shape: tuple[int, ...], entries: Coordinates) -> Pattern:
    """It has the whole diagonal, so that each pivot has an entry."""
    diagonal = np.arange(shape[0])
    return LowerPattern.of("A", shape, [np.append(pick(*entries), diagonal) for pick in (np.maximum, np.minimum)])


def _agreed(pattern: Pattern, lower: Array, upper: Array, given: DType) -> Array:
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
