"""Dense arguments that the C cannot take as they are."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
DType: TypeAlias = np.dtype[Any]

MOST_OVERLAP_WORK = 1_000_000


def check_real(name: str, dtype: DType) -> None:
    """Refuses what no kernel can hold."""
    if dtype.kind not in "biuf":
        raise TypeError(f"`{name}` must hold real numbers, not {dtype}")


def check_safe(name: str, given: DType, dtype: DType) -> None:
    """Refuses a conversion that numpy does not hold to be safe."""
    if given != dtype and not np.can_cast(given, dtype):
        raise TypeError(f"`{name}` holds {given}, which cannot safely become {dtype}")


def numbers(name: str, value: object) -> Array:
    """Anything that numpy makes a real array of."""
    if isinstance(value, np.ma.MaskedArray):
        raise TypeError(f"`{name}` is a masked array, whose mask would be ignored")
    try:
        array = np.asarray(value)
    except ValueError as cause:
        raise ValueError(f"`{name}` is no array: {cause}") from None
    check_real(name, array.dtype)
    # numpy rounds a list of whole numbers of which only some are 2^63 or more.
    if isinstance(value, list | tuple) and array.dtype.kind == "f" and (array >= 2**63).any():
        exact = np.array(value, object)
        if all(isinstance(number, int) and number >= 0 for number in exact.flat):
            return exact.astype(np.uint64)
    return array


def plain(array: Array, dtype: DType) -> Array:
    """The array if it is contiguous, aligned and of this type, and else such a copy."""
    array = np.asarray(array, dtype, "C")
    return array if array.flags.aligned else array.copy()


def readable(name: str, value: object, dtype: DType) -> Array:
    """The value of an `in`. Numbers and lists have no type of their own, so they need only fit."""
    array = numbers(name, value)
    if not isinstance(value, int | float | list | tuple):
        check_safe(name, array.dtype, dtype)
    elif dtype.kind != "f" and array.size and (array.dtype.kind == "f" or (array != array.astype(dtype)).any()):
        raise TypeError(f"`{name}` holds numbers that do not fit {dtype}")
    return plain(array, dtype)


def writable(name: str, value: object, dtype: DType) -> Array:
    """A view of an array that can take a result without loss."""
    if not isinstance(value, np.ndarray):
        raise TypeError(f"`{name}` is written, so it must be a numpy array, not {type(value).__name__}")
    array = numbers(name, value)
    if not np.can_cast(array.dtype, dtype, "equiv"):
        raise TypeError(f"`{name}` is written, so it must hold {dtype}, not {array.dtype}")
    if not array.flags.writeable:
        raise ValueError(f"`{name}` is written, but it is read-only")
    if _repeats_memory(array):
        raise ValueError(f"`{name}` is written, and overlaps itself")
    return array


def _repeats_memory(array: Array) -> bool:
    if array.flags.forc:
        return False
    # Two elements that share memory first differ in some dimension, and both can be shifted until one is at 0 there.
    rests = (array[(0,) * dimension] for dimension in range(array.ndim))
    return any(overlap(rest[:1], rest[1:]) for rest in rests)


def overlap(one: Array, other: Array) -> bool:
    """Whether two arrays share an element, or it would take too long to tell."""
    try:
        return np.shares_memory(one, other, max_work=MOST_OVERLAP_WORK)  # type: ignore[arg-type]  # numpy's stubs
    except np.exceptions.TooHardError:
        return True
