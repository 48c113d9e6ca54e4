"""The folder of built kernels. An entry is one file, which appears whole and starts with a checksum."""

import hashlib
import os
import re
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from shutil import rmtree

MOST_BYTES = 1 << 30
ABANDONED_SECONDS = 24 * 3600
ENTRY = re.compile(r"[0-9a-f]{64}\.kernel")
SCRATCH = ".pebblec-"


def _usual_folder() -> Path:
    if chosen := os.environ.get("PEBBLEC_CACHE"):
        return Path(chosen).absolute()
    if os.path.isabs(shared := os.environ.get("XDG_CACHE_HOME", "")):
        return Path(shared, "pebblec")
    try:
        return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "pebblec"
    except RuntimeError:
        raise FileNotFoundError("the user has no home folder") from None


def _folder() -> Path:
    """Its entries are run as code, so nobody else may write there."""
    folder = _usual_folder()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.stat()
    if status.st_uid != os.geteuid() or status.st_mode & 0o022:
        raise PermissionError(f"other users can write to {folder}")
    return folder


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def scratch() -> "tempfile.TemporaryDirectory[str]":
    """A temporary folder in the cache."""
    return tempfile.TemporaryDirectory(prefix=SCRATCH, dir=_folder(), ignore_cleanup_errors=True)


def load(key: str) -> bytes | None:
    """An entry's content, unless it is absent or damaged."""
    try:
        path = _folder() / f"{key}.kernel"
        stored, size = path.read_bytes(), hashlib.sha256().digest_size
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)
    return stored[size:] if stored[:size] == _checksum(key, stored[size:]) else None


def store(key: str, content: bytes) -> None:
    """Adds or replaces an entry, or raises `OSError`."""
    with scratch() as staging:
        Path(staging, key).write_bytes(_checksum(key, content) + content)
        Path(staging, key).replace(Path(staging).with_name(f"{key}.kernel"))
    _prune(Path(staging).parent)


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
