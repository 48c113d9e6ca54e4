"""From a request to loaded code, by way of the cache."""

import functools
import hashlib
import marshal
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

from . import _cache, _loading, _native, _request, _toolchain
from ._process import in_worker
from ._sparse import Pattern

if TYPE_CHECKING:
    from ._native import _Compiled, _Request

FLAT_FORMAT = 2
"""The last of marshal's formats in which equal values give equal bytes."""


class Entry(TypedDict):
    """What the cache holds of a kernel."""

    compiled: "_Compiled"
    library: bytes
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


def _stored(key: str) -> Entry | None:
    content = _cache.load(key)
    entry: Entry | None = marshal.loads(content) if content else None
    return entry if entry and entry["digests"] == [*map(_digest, entry["compiled"]["files"])] else None


def _made(key: str, request: "_Request", options: dict[str, object], toolchain: _toolchain.Toolchain) -> Entry:
    began, compiled = time.time(), in_worker(_native.compile, request, options)
    digests = [*map(_digest, compiled["files"])]
    # A file that changed while it was read may not be what its digest says.
    is_settled = all(digests) and all(os.path.getctime(path) < began for path in compiled["files"])
    library = toolchain.build(compiled["source"], options.get("threads") is True)
    entry = Entry(compiled={**compiled, "source": ""}, library=library, digests=digests)
    if is_settled:
        try:
            _cache.store(key, marshal.dumps(dict(entry), FLAT_FORMAT))
        except OSError as cause:
            _request.warn(f"the built kernel is not cached: {cause}. $PEBBLEC_CACHE can name another folder.")
    return entry


def build(request: "_Request", given: Mapping[str, object]) -> tuple[_native.Library, dict[str, Pattern]]:
    """A kernel's code, and the patterns of its sparse arguments."""
    toolchain, options = _toolchain.find(), _request.options(given)
    if toolchain.target:
        options.setdefault("target", toolchain.target)
    inputs = (_own_digests(), toolchain.command, toolchain.identity, request, options)
    key = hashlib.sha256(marshal.dumps(inputs, FLAT_FORMAT)).hexdigest()
    entry = _stored(key) or _made(key, request, options, toolchain)
    signature, threads = entry["compiled"]["signature"], options.get("threads") is True
    loaded = _loading.load(entry["library"], lambda path: _native.Library(path, signature, threads))
    _request.warn_of(entry["compiled"]["warnings"])
    patterns = entry["compiled"]["patterns"].items()
    return loaded, {name: Pattern.from_bytes(name, shape, entries) for name, (shape, entries) in patterns if shape}
