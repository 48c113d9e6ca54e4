"""The folder of built kernels. An entry is one file, which appears whole and starts with a checksum."""

import hashlib
import os
import re
import shlex
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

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


def _make(path: Path) -> None:
    """Makes a folder and its missing parents for this user alone, whatever the umask."""
    if not path.exists():
        _make(path.parent)
        with suppress(FileExistsError):
            path.mkdir(0o700)
            # Some file systems have no modes to change.
            with suppress(OSError):
                path.chmod(0o700)


def _is_own(status: os.stat_result) -> bool:
    return status.st_uid == os.geteuid() and not status.st_mode & 0o022


def folder() -> Path:
    """Its entries are run as code, so nobody else may write there."""
    _make(path := _usual_folder())
    if not path.is_dir():
        raise NotADirectoryError(f"{path} is no folder")
    if _is_own(status := path.stat()):
        return path
    if status.st_uid != os.geteuid():
        raise PermissionError(f"other users can write to {path}, since one of them owns it")
    raise PermissionError(f"other users can write to {path}, which `chmod go-w {shlex.quote(str(path))}` mends")


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def load(key: str) -> bytes | None:
    """An entry's content, unless it is absent or damaged, or another user may have written it."""
    try:
        path = folder() / f"{key}.kernel"
        if not _is_own(path.stat()):
            return None
        stored, size = path.read_bytes(), hashlib.sha256().digest_size
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)
    return stored[size:] if stored[:size] == _checksum(key, stored[size:]) else None


def store(key: str, content: bytes) -> None:
    """Adds or replaces an entry, or raises `OSError`."""
    descriptor, name = tempfile.mkstemp(prefix=SCRATCH, dir=(home := folder()))
    try:
        with open(descriptor, "wb") as file:
            file.write(_checksum(key, content) + content)
        os.replace(name, home / f"{key}.kernel")
    finally:
        Path(name).unlink(missing_ok=True)
    _prune(home)


def _prune(home: Path) -> None:
    """Keeps the entries that were used last, and clears up after processes that were killed."""
    entries = []
    for path in home.iterdir():
        with suppress(FileNotFoundError):
            status = path.stat()
            if ENTRY.fullmatch(path.name):
                entries.append((status.st_mtime, status.st_size, path))
            elif path.name.startswith(SCRATCH) and status.st_mtime < time.time() - ABANDONED_SECONDS:
                with suppress(OSError):
                    path.unlink()
    total = sum(size for _, size, _ in entries)
    for _, size, path in sorted(entries)[:-1]:
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)
            total -= size
