"""The process in which the compiler runs. Its caller can stop it at any time, and outlives it if memory runs out."""

import os
import pickle
import sys
import threading
import time
from io import BufferedWriter

from ._native import Error

SECONDS_BETWEEN_LOOKS = 0.25

_results: BufferedWriter
_lock = threading.Lock()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(SECONDS_BETWEEN_LOOKS)
    os._exit(1)


def report(message: object) -> None:
    """Sends the caller something ahead of the result. It must be no list."""
    with _lock:
        pickle.dump(message, _results)
        _results.flush()


def serve() -> None:
    """Reads one call, and writes its result or its exception, in a list."""
    global _results
    parent, function, arguments = pickle.load(sys.stdin.buffer)
    # What a library prints must not reach the result.
    _results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    try:
        result = function(*arguments)
    except (Error, MemoryError, TypeError, ValueError) as fault:
        result = fault
    with _results:
        pickle.dump([result], _results)
