"""The lower triangle of a symmetric matrix that is given whole or as either triangle."""

import numpy as np

from ._dense import Array, DType
from ._sparse import Coordinates, Pattern


def lower_pattern(shape: tuple[int, ...], entries: Coordinates) -> Pattern:
    """It has the whole diagonal, so that each pivot has an entry."""
    diagonal = np.arange(shape[0])
    return Pattern.of("A", shape, [np.append(pick(*entries), diagonal) for pick in (np.maximum, np.minimum)])


class Triangle:
    """How the `data` of a matrix with these entries become the values of a `lower_pattern`."""

    def __init__(self, pattern: Pattern, entries: Coordinates) -> None:
        rows, columns = entries
        sides = [([rows, columns], rows >= columns), ([columns, rows], rows <= columns)]
        sides = [side for side in sides if side[1].all()][:1] or sides
        self._pattern = pattern
        self.sides = [pattern.arrange(mirrored, np.flatnonzero(own), entries) for mirrored, own in sides]
        """One for a triangle, and else the lower and the upper."""

    def read(self, data: Array, dtype: DType) -> Array:
        """The values of a matrix that has entries on both sides, which must agree up to rounding."""
        lower, upper = (side.read(data, dtype) for side in self.sides)
        if lower.tobytes() == upper.tobytes():
            return lower
        epsilon = float(np.finfo(data.dtype if data.dtype == np.float32 else dtype).eps)
        with np.errstate(all="ignore"):
            apart = abs(lower - upper)
            agree = apart < epsilon**0.5 * abs(lower)
            agree |= lower == upper
            if agree.all():
                return lower
            rows, columns = self._pattern.coordinates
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
