"""What a solver says of factors and solutions that are at fault."""

from typing import TypeAlias

import numpy as np

from ._native import Error
from ._sparse import Pattern

Fault: TypeAlias = tuple[str, int]
"""Its kind, and the step of the elimination. For the kind "entry" it has the position of the value."""

PIVOT_FAULTS = {"zero": "is zero", "overflow": "overflows", "cancelled": "is lost in rounding"}
CAUSES = {
    "ldl": "`A` is singular, or needs pivots off its diagonal. `lu` finds those; for a KKT matrix, give `signs`.",
    "signed": "`A` is not quasi-definite with these `signs`, or is singular and `b` is outside its range",
    "lu": "`A` is singular, or nearly so",
}


class PivotError(Error, np.linalg.LinAlgError):
    """A factorisation met a pivot that is zero, or a value that is not finite."""

    __module__ = "pebblec"


def not_finite(pattern: Pattern, position: int) -> PivotError:
    row, column = (axis[position] for axis in pattern.coordinates)
    return PivotError(f"the entry of `A` in row {row} and column {column} is not finite, so no pivot is")


def is_usable(fault: Fault | None) -> bool:
    return fault is None or fault[0] == "cancelled"
