"""A line that tells how far a long build has come, where a person is watching."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

PATIENCE_SECONDS = 2.0
SECONDS_BETWEEN_LINES = 0.5


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()


@contextmanager
def shown(wanted: bool | None) -> Iterator[Callable[[str], None]]:
    """Gives a function that says what is being done. The line is on standard error, and is cleared at the end."""
    doing, done, began = ["compiling"], threading.Event(), time.monotonic()

    def show() -> None:
        line = ""
        while not done.wait(SECONDS_BETWEEN_LINES if line else PATIENCE_SECONDS):
            line = f"pebblec: {doing[-1]}, {time.monotonic() - began:.0f} s".ljust(len(line))
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    if _is_watched() if wanted is None else wanted:
        thread.start()
    try:
        yield doing.append
    finally:
        done.set()
        if thread.ident:
            thread.join()
