"""Loads a private copy of a built library, so that nothing which later happens to the cache can reach running code."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from . import _cache
from ._native import Error, Library

Opener: TypeAlias = Callable[[str], Library]


def _from_memory(code: bytes, opener: Opener) -> Library:
    """No file is mapped, so it does not matter what the file systems allow."""
    with open(os.memfd_create("pebblec"), "wb") as file, tempfile.TemporaryDirectory() as folder:
        file.write(code)
        file.flush()
        # The loader takes a name that it has seen for the same library, and the numbers of descriptors recur.
        (link := Path(folder, "kernel.so")).symlink_to(f"/proc/self/fd/{file.fileno()}")
        return opener(str(link))


def _from_file(code: bytes, opener: Opener, folder: Path | None = None) -> Library:
    """It gets no folder of its own, since NFS keeps a mapped file under another name until it is unmapped."""
    descriptor, path = tempfile.mkstemp(".so", _cache.SCRATCH, folder)
    try:
        with open(descriptor, "wb") as file:
            file.write(code)
        return opener(path)
    finally:
        with suppress(OSError):
            os.unlink(path)


def load(code: bytes, opener: Opener) -> Library:
    """From memory, the temporary folder or the cache's, whichever is the first from which the system runs code."""
    if hasattr(os, "memfd_create"):
        with suppress(Error, OSError):
            return _from_memory(code, opener)
    try:
        return _from_file(code, opener)
    except (Error, OSError):
        with suppress(OSError):
            return _from_file(code, opener, _cache.folder())
        raise
