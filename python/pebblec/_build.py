"""From a request to loaded code, by way of the cache."""

import functools
import hashlib
import marshal
import mmap
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from . import _cache, _loading, _native, _progress, _request, _toolchain
from ._process import in_worker
from ._sparse import Pattern
from ._worker import report

if TYPE_CHECKING:
    from ._native import _Compiled, _Request

FLAT_FORMAT = 2
"""The last of marshal's formats in which equal values give equal bytes."""
MOST_CACHED_BYTES = 1 << 25
"""Of larger tensors only the code is kept, since a few such entries would fill the cache."""


class Entry(TypedDict):
    """What the cache holds of a kernel."""

    compiled: "_Compiled"
    library: bytes
    tables: "bytes | memoryview"
    digests: list[str | None]
    """Of the files that the kernel reads."""


def _digest(path: str | Path) -> str | None:
    """`None` for what cannot be read a second time."""
    try:
        if not os.path.isfile(path):
            return None
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


@functools.cache
def _own_digests() -> list[str | None]:
    """Builds of one version number may differ."""
    return [_digest(path) for path in [Path(_native.__file__), *sorted(Path(__file__).parent.glob("*.py"))]]


def _aligned(length: int) -> memoryview:
    """Room that starts on a cache line."""
    try:
        return memoryview(mmap.mmap(-1, max(length, 1), mmap.MAP_PRIVATE))[:length]
    except OSError:
        raise MemoryError(f"no memory for the kernel's tables, of {length} bytes") from None


class _Listener:
    """Takes what the compiler reports."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell, self._share, self._filled, self.tables = tell, 0.0, 0, memoryview(b"")

    def __call__(self, message: float | bytes) -> None:
        if isinstance(message, bytes):
            self.tables[self._filled : self._filled + len(message)] = message
            self._filled += len(message)
        elif isinstance(message, int):
            self.tables = _aligned(message)
        else:
            self._share = max(self._share, message)
            self._tell(f"compiling, {self._share:.0%}")


def _key(toolchain: _toolchain.Toolchain, *inputs: Any) -> str:
    known: tuple[Any, ...] = (_own_digests(), toolchain.command, toolchain.identity, *inputs)
    return hashlib.sha256(marshal.dumps(known, FLAT_FORMAT)).hexdigest()


def _bytes(request: "_Request") -> int:
    tensors = [binding for binding in request[1].values() if isinstance(binding, tuple)]
    return sum(memoryview(part).nbytes for _, _, entries, values in tensors for part in [values, *(entries or [])])


def _stored(key: str) -> Entry | None:
    content = _cache.load(key)
    entry: Entry | None = marshal.loads(content) if content else None
    if not entry or entry["digests"] != [*map(_digest, entry["compiled"]["files"])]:
        return None
    (tables := _aligned(len(entry["tables"])))[:] = entry["tables"]
    return {**entry, "tables": tables}


def _store(contents: Mapping[str, bytes]) -> None:
    try:
        for key, content in contents.items():
            _cache.store(key, content)
    except OSError as cause:
        _request.warn(f"the built kernel is not cached: {cause}. $PEBBLEC_CACHE can name another folder.")


def _made(
    key: str | None,
    job: tuple["_Request", dict[str, object]],
    toolchain: _toolchain.Toolchain,
    tell: Callable[[str], None],
) -> Entry:
    """The library is cached by its C too, which other matrices may share."""
    began, threads = time.time(), job[1].get("threads") is True
    compiled = in_worker(_native.compile, *job, report, listener=(listener := _Listener(tell)))
    digests = [*map(_digest, compiled["files"])]
    # A file that changed while it was read may not be what its digest says.
    is_settled = all(digests) and all(os.path.getctime(path) < began for path in compiled["files"])
    tell("running the C compiler")
    code_key, new = _key(toolchain, compiled["source"], threads), {}
    if not (library := _cache.load(code_key)):
        library = new[code_key] = toolchain.build(compiled["source"], threads)
    entry = Entry(compiled={**compiled, "source": ""}, library=library, tables=listener.tables, digests=digests)
    if key and is_settled and len(listener.tables) <= 2 * MOST_CACHED_BYTES:
        new[key] = marshal.dumps(dict(entry), FLAT_FORMAT)
    _store(new)
    return entry


def build(request: "_Request", given: Mapping[str, object]) -> tuple[_native.Library, dict[str, Pattern]]:
    """A kernel's code, and the patterns of its sparse arguments."""
    toolchain, options = _toolchain.find(), _request.options(given)
    if not isinstance(progress := options.pop("progress", None), bool | None):
        raise TypeError(f"`progress` must be True or False, not {progress!r}")
    if toolchain.target:
        options.setdefault("target", toolchain.target)
    key = _key(toolchain, request, options) if _bytes(request) <= MOST_CACHED_BYTES else None
    if not (entry := _stored(key) if key else None):
        with _progress.shown(progress) as tell:
            entry = _made(key, (request, options), toolchain, tell)
    compiled, threads = entry["compiled"], options.get("threads") is True
    signature, tables = compiled["signature"], np.frombuffer(entry["tables"], np.uint8)
    loaded = _loading.load(entry["library"], lambda path: _native.Library(path, signature, threads, tables))
    _request.warn_of(compiled["warnings"])
    patterns = compiled["patterns"].items()
    return loaded, {name: Pattern.from_bytes(name, shape, entries) for name, (shape, entries) in patterns if shape}
