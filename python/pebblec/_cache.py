"""The folder of built kernels. An entry is one file, which appears whole and starts with a checksum."""

import hashlib
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from shutil import rmtree
from typing import Self

MOST_BYTES = 1 << 30
ABANDONED_SECONDS = 24 * 3600
ENTRY = re.compile(r"[0-9a-f]{64}\.kernel")
SCRATCH = ".pebblec-"


def _usual_folder() -> Path:
    if chosen := os.environ.get("PEBBLEC_CACHE"):
        return Path(chosen).absolute()
    if os.path.isabs(shared := os.environ.get("XDG_CACHE_HOME", "")):
        return Path(shared, "pebblec")
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "pebblec"


def _own_folder() -> Path:
    """Its entries are run as code, so nobody else may write there."""
    folder = _usual_folder()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.stat()
    if status.st_uid != os.geteuid() or status.st_mode & 0o022:
        raise PermissionError(f"other users can write to {folder}")
    return folder


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


class Cache:
    """The user's cache, for the time of a `with` block. Where that cannot be used, nothing is found or kept."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._folder: Path | None = None

    def __enter__(self) -> Self:
        # Libraries are loaded from the scratch folder, and the system's may forbid that.
        try:
            folder = _own_folder()
            self._folder, self.scratch = folder, Path(tempfile.mkdtemp(prefix=SCRATCH, dir=folder))
        except (OSError, RuntimeError) as cause:
            self._give_up(cause)
            self.scratch = Path(tempfile.mkdtemp(prefix=SCRATCH))
        return self

    def __exit__(self, *_: object) -> None:
        rmtree(self.scratch, ignore_errors=True)

    def _give_up(self, cause: Exception) -> None:
        self._warn(f"the built kernel is not cached: {cause}. $PEBBLEC_CACHE can name another folder.")

    def load(self, key: str) -> bytes | None:
        """An entry's content, unless it is absent or damaged."""
        if self._folder is None:
            return None
        path, size = self._folder / f"{key}.kernel", hashlib.sha256().digest_size
        try:
            stored = path.read_bytes()
            os.utime(path)
        except OSError:
            return None
        return stored[size:] if stored[:size] == _checksum(key, stored[size:]) else None

    def store(self, key: str, content: bytes) -> None:
        """Adds or replaces an entry."""
        if self._folder is None:
            return
        try:
            (self.scratch / key).write_bytes(_checksum(key, content) + content)
            (self.scratch / key).replace(self._folder / f"{key}.kernel")
            _prune(self._folder)
        except OSError as cause:
            self._give_up(cause)


def _prune(folder: Path) -> None:
    """Keeps the entries that were used last, and clears up after processes that were killed."""
    entries = []
    for path in folder.iterdir():
        with suppress(FileNotFoundError):
            status = path.stat()
            if ENTRY.fullmatch(path.name):
                entries.append((status.st_mtime, status.st_size, path))
            elif path.name.startswith(SCRATCH) and status.st_mtime < time.time() - ABANDONED_SECONDS:
                rmtree(path, ignore_errors=True)
    total = sum(size for _, size, _ in entries)
    for _, size, path in sorted(entries)[:-1]:
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)
            total -= size
