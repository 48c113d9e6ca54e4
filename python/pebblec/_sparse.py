"""scipy's matrices, and where their values lie in a compiled pattern."""

import functools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from . import _dense
from ._dense import Array, DType
from ._native import Structure

Matrix: TypeAlias = Any
"""A sparse array or matrix of any format. scipy has no type that tells what they all can do."""
Coordinates: TypeAlias = Sequence[Array]
"""For each dimension, the subscript of each entry."""

SPARSE: Any = (sparse.sparray, sparse.spmatrix)
LISTED_FORMATS = ("csr", "csc", "coo")
LONGEST_DIMENSION = 2**32 - 1


def listed(name: str, value: Matrix) -> Matrix:
    """A matrix in a format whose `data` list its entries, though perhaps unsorted and with repeats.

    A dense one has its nonzeros. So has one in blocks or diagonals, whose zeros may be padding.
    """
    if isinstance(value, SPARSE):
        _dense.check_real(name, value.dtype)
        if value.format in LISTED_FORMATS:
            return value
        entries = value.tocoo(copy=True)
        if value.format == "bsr":
            entries.eliminate_zeros()
        return entries
    array = _dense.numbers(name, value)
    if array.ndim == 0:
        raise TypeError(f"`{name}` must be a sparse matrix, not {type(value).__name__}")
    # scipy has neither half precision nor another order of bytes.
    return sparse.coo_array(_dense.plain(array, np.promote_types(array.dtype, "f" if array.dtype.kind == "f" else "?")))


def stored(name: str, value: Matrix) -> Matrix:
    """As `listed`, but the zeros in a block or on a diagonal are entries too, as far as they lie in the matrix."""
    if not isinstance(value, SPARSE) or value.format not in ("bsr", "dia"):
        return listed(name, value)
    _dense.check_real(name, value.dtype)
    if value.format == "bsr":
        return value.tocoo(copy=True)
    data = value.data[:, : value.shape[1]]
    rows = np.arange(data.shape[1]) - value.offsets[:, np.newaxis]
    inside = (rows >= 0) & (rows < value.shape[0])
    return sparse.coo_array((data[inside], (rows[inside], inside.nonzero()[1])), shape=value.shape)


def _stored_subscripts(name: str, matrix: Matrix) -> list[Array]:
    """The subscripts that a listed matrix has for each entry, once it is checked. scipy trusts what may be damaged."""
    if matrix.format == "coo":
        found, lengths = [*matrix.coords], matrix.shape
    else:
        lines, length = (1, *matrix.shape)[-2:][:: -1 if matrix.format == "csc" else 1]
        is_rising = len(matrix.indptr) == lines + 1 and matrix.indptr[0] == 0 and (np.diff(matrix.indptr) >= 0).all()
        if not is_rising or matrix.indptr[-1] > len(matrix.indices):
            raise ValueError(f"the `indptr` of `{name}` does not fit its entries")
        found, lengths = [matrix.indices[: matrix.indptr[-1]]], [length]
    for axis, length in zip(found, lengths, strict=True):
        if matrix.data.ndim != 1 or len(axis) != len(found[0]) or len(axis) > len(matrix.data):
            raise ValueError(f"the `data` of `{name}` do not fit its entries")
        if axis.size and not 0 <= axis.min() <= axis.max() < length:
            raise ValueError(f"`{name}` has an entry outside its shape {matrix.shape}")
    return found


def coordinates(name: str, matrix: Matrix) -> Coordinates:
    """Those of a listed matrix, in the order of its `data`."""
    found = _stored_subscripts(name, matrix)
    if matrix.format == "coo":
        return found
    found = [np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr)), *found]
    return found[::-1] if matrix.format == "csc" else found[-matrix.ndim :]


def copied(name: str, matrix: Matrix, dtype: DType | None = None, copy: bool = True) -> Matrix:
    """A listed matrix of two dimensions, checked and made anew, so that scipy knows nothing stale about it."""
    subscripts = _stored_subscripts(name, matrix)
    data = matrix.data[: len(subscripts[0])].astype(dtype or matrix.dtype, copy=False)
    if matrix.format == "coo":
        return sparse.coo_array((data, (subscripts[0], subscripts[1])), shape=matrix.shape, copy=copy)
    kind = sparse.csr_array if matrix.format == "csr" else sparse.csc_array
    return kind((data, subscripts[0], matrix.indptr), shape=matrix.shape, copy=copy)


def compressed(name: str, matrix: Matrix, dtype: DType) -> tuple[list[Array], Array]:
    """A listed matrix in row-major order and without repeats, in linear time as a rule.

    It gives the first subscripts that there are, the entries that have each, and their other subscripts; and the values.
    """
    if matrix.ndim == 2 and max(matrix.shape) <= LONGEST_DIMENSION and matrix.shape[0] <= 4 * len(matrix.data):
        # A sum of booleans is their `or`.
        rows = copied(name, matrix, None if matrix.dtype == bool else dtype, copy=False).tocsr()
        if not rows.has_canonical_format:
            rows = rows.copy()
            rows.sum_duplicates()
        counts = np.diff(rows.indptr)
        return [firsts := np.flatnonzero(counts), counts[firsts], rows.indices], rows.data.astype(dtype, copy=False)
    pattern = Pattern.of(name, matrix.shape, coordinates(name, matrix))
    others = np.stack(pattern.coordinates, axis=1)[:, 1:]
    return [*np.unique(pattern.coordinates[0], return_counts=True), others], pattern.values(matrix, dtype)


def _keys(shape: tuple[int, ...], entries: Coordinates) -> Array:
    """Values that sort as the entries do in row-major order."""
    if 0 < math.prod(shape) < 2**63:
        return np.ravel_multi_index(tuple(entries), shape)
    return np.stack(entries, axis=1).astype(">u4").view(f"S{4 * len(shape)}").ravel()


class Arrangement:
    """How some of a matrix's `data` become the values of a pattern."""

    def __init__(self, sources: Array, positions: Array, entries: int, strays: Array) -> None:
        """`data[sources[k]]` adds to the value at `positions[k]`. `data[strays]` lie outside the pattern."""
        self.strays = strays
        self._sources, self._positions, self._entries = sources, positions, entries
        self._order: Array | None = None
        """Where each value comes from, if each comes from one place."""
        self.is_in_order = False
        self._is_complete = bool(np.bincount(positions, minlength=entries).all())
        if self._is_complete and len(positions) == entries:
            self._order = np.empty(entries, np.intp)
            self._order[positions] = sources
            self.is_in_order = not strays.size and np.array_equal(self._order, np.arange(entries))

    @functools.cached_property
    def permutation(self) -> Array | None:
        """Where each value comes from, in `uint32`, if that is all there is to read or to check."""
        if self._order is None or self.strays.size or self._order.max(initial=0) > LONGEST_DIMENSION:
            return None
        return self._order.astype(np.uint32)

    def read(self, data: Array, dtype: DType) -> Array:
        """The values, which are a view of `data` where that can be."""
        if self.is_in_order:
            return _dense.plain(data[: self._entries], dtype)
        if self._order is not None:
            return _dense.plain(data.take(self._order), dtype)
        values = np.zeros(self._entries, dtype)
        if data.dtype == bool:
            # A sum of booleans is their `or`.
            values[self._positions[data[self._sources]]] = 1
        else:
            np.add.at(values, self._positions, data[self._sources].astype(dtype, copy=False))
        return values

    def write(self, values: Array, data: Array) -> bool:
        """Puts the values back, unless `data` lack a place for some."""
        if self._order is not None:
            if not np.may_share_memory(values, data):
                data[self._order] = values
        elif self._is_complete:
            # Of repeats, the first takes the value.
            data[self._sources] = 0
            data[self._sources[np.unique(self._positions, return_index=True)[1]]] = values
        return self._is_complete


class Pattern:
    """The entries of a sparse tensor in row-major order, as the C has them."""

    def __init__(self, name: str, shape: Sequence[int], entries: Coordinates) -> None:
        self.name, self.shape, self.entries = name, tuple(map(int, shape)), len(entries[0])
        self.coordinates, self._keys = entries, _keys(self.shape, entries)
        self._last: tuple[Structure, list[Arrangement], bool] | None = None
        """Of the last matrix: its structure, its sides, and whether its `data` are the values as they stand."""
        self._ones: Matrix = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self.shape, self.coordinates)

    @classmethod
    def of(cls, name: str, shape: tuple[int, ...], entries: Coordinates) -> "Pattern":
        """From entries in any order, and with repeats."""
        if max(shape) > LONGEST_DIMENSION:
            raise ValueError(f"`{name}` has the shape {shape}, beyond the dimension limit of {LONGEST_DIMENSION}")
        firsts = np.unique(_keys(shape, entries), return_index=True)[1]
        return cls(name, shape, [axis[firsts] for axis in entries])

    @classmethod
    def from_bytes(cls, name: str, shape: Sequence[int], entries: bytes) -> "Pattern":
        """From the subscripts of entry after entry, in 32 bits each."""
        return cls(name, shape, [*np.frombuffer(entries, np.uint32).reshape(-1, len(shape)).T])

    def check_shape(self, shape: tuple[int, ...]) -> None:
        """Refuses any other than its own."""
        if shape != self.shape:
            raise ValueError(f"`{self.name}` has the shape {shape}, but must have {self.shape}")

    def arrange(self, entries: Coordinates, sources: Array) -> Arrangement:
        """For the `data` at `sources`, which stand for these entries."""
        keys = _keys(self.shape, [axis[sources] for axis in entries])
        positions = np.searchsorted(self._keys, keys)
        inside = positions < self.entries
        inside[inside] = self._keys[positions[inside]] == keys[inside]
        return Arrangement(sources[inside], positions[inside], self.entries, sources[~inside])

    def sides(self, entries: Coordinates) -> list[Arrangement]:
        """The ways to read the values from a matrix with these entries. Only a symmetric one has more than one."""
        return [self.arrange(entries, np.arange(len(entries[0])))]

    def sides_of(self, matrix: Matrix, is_written: bool = False) -> list[Arrangement]:
        """Those of a listed matrix. They are found anew only if its entries differ from the last matrix's.

        It refuses an entry outside the pattern, except for a zero in a matrix that is only read.
        """
        last = self._last
        if last is None or not last[0].fits(matrix) or matrix.data.ndim != 1:
            self.check_shape(matrix.shape)
            entries = coordinates(self.name, matrix)
            sides = self.sides(entries)
            is_in_order = len(sides) == 1 and sides[0].is_in_order and matrix.data.shape == (self.entries,)
            last = self._last = Structure(matrix), sides, is_in_order
        for side in last[1]:
            if side.strays.size and (refused := side.strays[(matrix.data[side.strays] != 0) | is_written]).size:
                entry = tuple(int(axis[refused[0]]) for axis in coordinates(self.name, matrix))
                raise ValueError(f"`{self.name}` has the entry {entry}, which is outside the compiled pattern")
        return last[1]

    def last_if_in_order(self) -> Structure | None:
        """The structure of the last matrix, if its `data` are the values as they stand."""
        last = self._last
        return last[0] if last and last[2] else None

    def last_if_permuted(self) -> tuple[Structure, Array | None] | None:
        """The same if they are the values in any order, with that permutation unless they need none."""
        last = self._last
        if last and last[2]:
            return last[0], None
        if last and len(last[1]) == 1 and (permutation := last[1][0].permutation) is not None:
            return last[0], permutation
        return None

    def values(self, matrix: Matrix, dtype: DType) -> Array:
        """Those of a listed matrix. Repeats add up, and an entry that it lacks is zero."""
        return self.sides_of(matrix)[0].read(matrix.data, dtype)

    def matrix(self, values: Array) -> Matrix:
        """A `csr_array`, or beyond two dimensions a `coo_array`. It keeps the zeros, and shares only the values."""
        if self._ones is None:
            index = np.int32 if max(*self.shape, self.entries) < 2**31 else np.int64
            entries: Any = tuple(axis.astype(index) for axis in self.coordinates)
            ones = sparse.coo_array((np.ones(self.entries, bool), entries), shape=self.shape)
            # Made anew, it has no flags that a change to a result's indices would make stale.
            self._ones = ones if len(self.shape) > 2 else sparse.csr_array(ones.tocsr())
        if len(self.shape) > 2:
            return sparse.coo_array((values, tuple(axis.copy() for axis in self._ones.coords)), shape=self.shape)
        # The checks of scipy's constructor take many times as long as a small kernel.
        result, ones = object.__new__(sparse.csr_array), self._ones
        vars(result).update(vars(ones), data=values, indices=ones.indices.copy(), indptr=ones.indptr.copy())
        return result

    def update(self, matrix: Matrix, values: Array) -> None:
        """Makes a matrix hold these values. Unless its `data` have a place for each, it takes the whole pattern."""
        if matrix.format in LISTED_FORMATS and self.sides_of(matrix)[0].write(values, matrix.data):
            return
        blocks = {"blocksize": matrix.blocksize} if matrix.format == "bsr" else {}
        matrix.__dict__.update(vars(type(matrix)(self.matrix(values), **blocks)))
