"""What a caller gives to `compile` and `schedule`, as plain values that can be hashed and sent to the worker."""

import os
import pickle
import re
import sys
import warnings
from collections.abc import Mapping, Sequence
from types import FrameType
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

import numpy as np

from . import _dense, _einsum, _graph, _native, _sparse

if TYPE_CHECKING:
    from ._native import _Binding, _Request, _Source

Source: TypeAlias = str | os.PathLike[str] | _graph.Graph
Data: TypeAlias = Mapping[str, object] | Sequence[object] | None
Game: TypeAlias = Literal["paper", "classic"]
Scheduler: TypeAlias = Literal["auto", "source-order", "exact", "christofides"]
Effort: TypeAlias = Literal["fast", "normal", "max"]

GRAPH = re.compile(r"(?:\s|//.*|#.*|/\*(?s:.*?)\*/)*+(?:strict\s+)?(?:di)?graph\b[^=;]*\{", re.IGNORECASE)
HYPERDAG = re.compile(r"(?:\s|[%#].*)*+\d+[ \t]+\d+[ \t]+\d+\b")
WIDEST = {"b": np.int64, "i": np.int64, "u": np.uint64, "f": np.float64}


class Options(TypedDict, total=False):
    """The options of a kernel's C, which `compile` describes."""

    threads: bool
    effort: Effort
    fma: bool
    M: int | None
    B: int | None
    scheduler: Scheduler
    target: Literal["avx512", "avx2", "neon", "generic"] | None
    shape: str | None
    prefetch: bool | None
    fuse: bool | None
    progress: bool | None


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warns at the line that called this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def warn_of(messages: Sequence[str]) -> None:
    for message in messages:
        warn(message)


def options(given: Mapping[str, object]) -> dict[str, object]:
    """Those that are set, in one order. The worker checks their names and values."""
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in sorted(given.items())}
    for name, value in plain.items():
        if value is not None and type(value) not in (bool, int, str):
            raise TypeError(f"the option `{name}` cannot be a {type(value).__name__}; tensors and sizes go in `data`")
    return {name: value for name, value in plain.items() if value is not None}


def is_einsum(source: Source, data: Data) -> bool:
    """Subscripts without a comma or an arrow might be a name, but that takes no list."""
    if not isinstance(source, str) or not _einsum.SUBSCRIPTS.fullmatch(source) or _names_file(source):
        return False
    return "," in source or "->" in source or isinstance(data, list | tuple)


def request(source: Source, data: Data, lends: bool = False) -> "_Request":
    """A kernel with its tensors and sizes. Equal tensors give equal requests, whatever their formats.

    If it `lends` them, it has views of the caller's arrays in place of bytes, and must not be kept.
    """
    if is_einsum(source, data):
        source, data = _einsum.kernel(str(source), _einsum.operands(data))
    if not isinstance(data, Mapping | None) or not all(isinstance(name, str) for name in data or {}):
        raise TypeError('`data` must map names to tensors and sizes, as {"A": A, "k": 32} does')
    kernel, given = _source(source), dict(data or {})
    names = sorted(map(str, given))
    needs = _native.needs_values(kernel, names)
    return kernel, {name: _binding(name, given[name], need, lends) for name, need in zip(names, needs, strict=True)}


def _source(source: Source) -> "_Source":
    if isinstance(source, os.PathLike):
        return os.fsdecode(source)
    if isinstance(source, _graph.Graph):
        return _graph.listed(source)
    if not isinstance(source, str):
        raise TypeError(f"`source` must be a kernel's text, name or path, or a graph, not {type(source).__name__}")
    if source.isidentifier():
        return "name", str(source)
    if re.fullmatch(r"[^\s;{=]+", source) or (";" not in source and _names_file(source)):
        return str(source)
    if HYPERDAG.match(source):
        return "hyperdag", str(source)
    return "graph" if GRAPH.match(source) else "kernel", str(source)


def _names_file(text: str) -> bool:
    """Whether it is a file's path, with or without `:NAME` for one of its tensors."""
    return any(os.path.isfile(text[: end.start()]) for end in re.finditer(r":|\Z", text))


def _binding(name: str, value: Any, needs_values: bool | None, lends: bool) -> "_Binding":
    if isinstance(value, str | os.PathLike):
        return str(os.fsdecode(value))
    if needs_values is None and np.isscalar(value):
        if isinstance(value, bool) or not isinstance(value, int | np.integer):
            raise TypeError(f"no tensor is named `{name}`, and a size must be a whole number, not {value!r}")
        if not 0 <= value < 2**64:
            raise ValueError(f"the size `{name}` cannot be {value}")
        return int(value)
    # Values that have no say in the code must not cause a new build.
    has_values = needs_values is not False
    if not isinstance(value, _sparse.SPARSE):
        array = _dense.numbers(name, value)
        # Whole numbers may be an order of elimination.
        array = array if has_values or array.dtype.kind != "f" else np.asarray(array != 0)
        array = array.astype(WIDEST[array.dtype.kind], copy=False)
        return array.dtype.kind, array.shape, None, array.tobytes()
    matrix = _sparse.listed(name, value)
    entries, values = _sparse.compressed(name, matrix, np.dtype(WIDEST[matrix.dtype.kind]))

    def content(array: _dense.Array) -> Any:
        return (
            pickle.PickleBuffer(np.ascontiguousarray(array).ravel().data.toreadonly())
            if lends
            else array.tobytes()
        )

    # A subscript from 2^31 keeps its bits.
    arrays, shape = [content(array.astype(np.int32, copy=False)) for array in entries], tuple(map(int, matrix.shape))
    return (values.dtype.kind, shape, arrays, content(values)) if has_values else ("f", shape, arrays, b"")
