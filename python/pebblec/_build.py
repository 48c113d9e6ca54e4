"""From a request to loaded code, by way of the cache."""

import functools
import hashlib
import marshal
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

from . import _native, _request, _toolchain
from ._cache import Cache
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


def _stored(cache: Cache, key: str) -> Entry | None:
    content = cache.load(key)
    entry: Entry | None = marshal.loads(content) if content else None
    return entry if entry and entry["digests"] == [*map(_digest, entry["compiled"]["files"])] else None


def build(request: "_Request", given: Mapping[str, object]) -> tuple[_native.Library, dict[str, Pattern]]:
    """A kernel's code, and the patterns of its sparse arguments."""
    toolchain, options = _toolchain.find(), _request.options(given)
    if toolchain.target:
        options.setdefault("target", toolchain.target)
    threads = options.get("threads") is True
    inputs = (_own_digests(), toolchain.command, toolchain.identity, request, options)
    key = hashlib.sha256(marshal.dumps(inputs, FLAT_FORMAT)).hexdigest()
    with Cache(_request.warn) as cache:
        entry = _stored(cache, key)
        if entry is None:
            began = time.time()
            compiled = in_worker(_native.compile, request, options)
            digests = [*map(_digest, compiled["files"])]
            # A file that changed while it was read may not be what its digest says.
            is_settled = all(digests) and all(os.path.getctime(path) < began for path in compiled["files"])
            library = toolchain.build(compiled["source"], threads, cache.scratch)
            entry = Entry(compiled={**compiled, "source": ""}, library=library, digests=digests)
            if is_settled:
                cache.store(key, marshal.dumps(dict(entry), FLAT_FORMAT))
        # A copy is loaded, so that nothing which later happens to the cache can reach running code.
        copy = cache.scratch / "loaded.so"
        copy.write_bytes(entry["library"])
        loaded = _native.Library(str(copy), entry["compiled"]["signature"], threads)
    for warning in entry["compiled"]["warnings"]:
        _request.warn(warning)
    patterns = entry["compiled"]["patterns"].items()
    return loaded, {name: Pattern.from_bytes(name, shape, entries) for name, (shape, entries) in patterns if shape}
