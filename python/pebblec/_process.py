"""Child processes, which Ctrl-C ends at once."""

import encodings
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeVar

from ._native import Error

HOME = Path(__file__).absolute().parents[1]
"""An editable installation may have it outside `sys.path`."""
SHOWN_LINES = 12
START_WORKER = "import sys; sys.path += sys.argv[1:]; from pebblec._worker import serve; serve()"
"""The standard library comes first, since the caller may have put a module of the same name before it by now."""

Result = TypeVar("Result")


def _talk(
    name: str, command: Sequence[str], variables: Mapping[str, str], talk: Callable[[IO[bytes], IO[bytes]], Result]
) -> Result:
    """What `talk` makes of a command's input and output, if that succeeds. Messages call it `name`."""
    pipe, environment = subprocess.PIPE, {**os.environ, **variables}
    try:
        # In a group of its own, it can be ended with all that it has started.
        child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment, start_new_session=True)
    except OSError as cause:
        raise Error(f"cannot run {name}: {cause}") from None
    assert child.stdin and child.stdout and child.stderr
    results: list[Result] = []
    complaints: list[bytes] = []
    listener = threading.Thread(target=lambda file: complaints.append(file.read()), args=[child.stderr], daemon=True)
    with child.stdout, child.stderr:
        try:
            listener.start()
            # A command that has failed is told by its status.
            with suppress(BrokenPipeError, EOFError, pickle.UnpicklingError), child.stdin:
                results.append(talk(child.stdin, child.stdout))
            status = child.wait()
            listener.join()
        except BaseException:
            with suppress(OSError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()
            raise
    if status or not results:
        end = f"failed with status {status}" if status >= 0 else f"was ended by a signal ({signal.strsignal(-status)})"
        raise Error("\n".join([f"{name} {end}", *complaints[0].decode(errors="replace").splitlines()[:SHOWN_LINES]]))
    return results[0]


def run(name: str, command: Sequence[str], variables: Mapping[str, str] | None = None) -> bytes:
    """What a command prints, if it succeeds."""

    def listen(given: IO[bytes], printed: IO[bytes]) -> bytes:
        given.close()
        return printed.read()

    return _talk(name, command, variables or {}, listen)


def _interpreter() -> tuple[list[str], dict[str, str]]:
    """The command and the variables that start Python as this one started, but with only the standard library."""
    flags = {"-I": sys.flags.isolated, "-E": sys.flags.ignore_environment, "-B": sys.dont_write_bytecode}
    command = [sys.executable, "-S", "-P", f"-Xutf8={sys.flags.utf8_mode}", *filter(flags.__getitem__, flags)]
    command += [f"-Xpycache_prefix={sys.pycache_prefix}"] if sys.pycache_prefix else []
    # The environment may have changed since then, for the sake of other programs.
    variables = {"PYTHONPATH": str(Path(encodings.__file__).parents[1])} if "PYTHONPATH" in os.environ else {}
    if "PYTHONHOME" in os.environ:
        variables["PYTHONHOME"] = os.pathsep.join([sys.base_prefix, sys.base_exec_prefix])
    return command, variables


def in_worker(function: Callable[..., Result], *arguments: object, listener: Callable[[Any], object] = id) -> Result:
    """Calls a function of this package in a new interpreter. `listener` gets what that `report`s."""
    if not sys.executable or getattr(sys, "frozen", False):
        raise Error("pebblec compiles in a second interpreter, and `sys.executable` names none")

    def call(given: IO[bytes], printed: IO[bytes]) -> Result | Exception:
        # Large tensors and tables stream through the pipes, with no copy of the whole.
        pickle.dump((os.getpid(), function, arguments), given, protocol=5)
        given.close()
        while not isinstance(message := pickle.load(printed), list):
            listener(message)
        result: Result | Exception = message[0]
        return result

    python, variables = _interpreter()
    result = _talk("pebblec's compiler", [*python, "-c", START_WORKER, str(HOME)], variables, call)
    if isinstance(result, Exception):
        raise result
    return result
