"""The C compiler, and the processor that it builds for."""

import functools
import os
import platform
import re
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from ._native import Error
from ._process import run

TARGETS = {"__AVX512F__": "avx512", "__AVX__": "avx2", "__ARM_NEON": "neon"}
"""By the first of these macros that the compiler defines."""
OWN_PROCESSOR = ["-march=native"] if platform.machine() in ("x86_64", "amd64") else ["-mcpu=native"]
FAST_MATH = re.compile(
    r"-[f-](fast-math|unsafe-math-optimizations|finite-math-only|associative-math|reciprocal-math|approx-func"
    r"|no-signed-zeros|no-honor-(nans|infinities)|fp-model=(fast|aggressive)|denormal-fp-math=.*)"
)
"""Flags that let gcc or clang depart from IEEE 754, on which the tests for NaN and for pivots rest."""
FINITE_MATH = b"#define __FINITE_MATH_ONLY__ 1"
PROCESSOR_LINES = r"^(?:vendor_id|cpu family|model|model name|flags|CPU \w+|Features|isa)\s*:.*$"


@dataclass(frozen=True)
class Toolchain:
    """A command that compiles C."""

    command: tuple[str, ...]
    target: str | None
    """The vector unit that it may use."""
    identity: str
    """All else that decides what it makes."""

    def build(self, source: str, threads: bool) -> bytes:
        """A shared library."""
        name, flags = _name(self.command), ["-shared", "-fPIC", "-fvisibility=hidden", *["-fopenmp"] * threads]
        with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            text, library = Path(folder, "kernel.c"), Path(folder, "kernel.so")
            text.write_bytes(source.encode())
            # The compiler's own files go there too, since Ctrl-C leaves it no time to remove them.
            run(name, [*self.command, *flags, str(text), "-o", str(library), "-lm"], variables={"TMPDIR": folder})
            if not library.is_file():
                raise Error(f"{name} made no library")
            return library.read_bytes()


def find() -> Toolchain:
    """The one that `$CC` and `$CFLAGS` name."""
    compiler = _words("CC") or ["cc"]
    if not shutil.which(compiler[0]):
        cause = f"$CC names `{compiler[0]}`, which" if _words("CC") else "$CC is not set, and `cc`"
        raise Error(f"no C compiler: {cause} is not found or cannot be run. Install gcc or clang, or set CC to one.")
    # Any word may be a program, as in `ccache gcc`.
    programs = [os.path.realpath(path) for path in map(shutil.which, compiler) if path]
    stamp = repr([(path, os.path.getsize(path), os.path.getmtime(path)) for path in programs])
    return _probe(tuple(compiler), tuple(_words("CFLAGS")), stamp)


def _words(variable: str) -> list[str]:
    """Those of a variable, without fast math."""
    try:
        words = shlex.split(os.environ.get(variable, ""))
    except ValueError as cause:
        raise Error(f"cannot split ${variable} into words: {cause}") from None
    return ["-O3" if word == "-Ofast" else word for word in words if not FAST_MATH.fullmatch(word)]


def _name(command: tuple[str, ...]) -> str:
    return f"the C compiler `{shlex.join(command)}`"


def _macros(command: tuple[str, ...]) -> list[bytes]:
    return sorted(run(_name(command), [*command, "-dM", "-E", "-x", "c", os.devnull]).splitlines())


@functools.cache
def _probe(compiler: tuple[str, ...], flags: tuple[str, ...], stamp: str) -> Toolchain:
    """Asks for the predefined macros, which tell the compiler's version and the instructions that it may use."""

    def with_flags(processor: list[str]) -> Toolchain:
        command = (*compiler, "-O3", *processor, *flags)
        if FINITE_MATH in (macros := _macros(command)):
            # It comes from a script or a file of flags. clang warns that it is overridden.
            command = (*command, "-O3", "-fno-fast-math", "-w")
            if FINITE_MATH in (macros := _macros(command)):
                raise Error(f"{_name(compiler)} insists on fast math, which loses NaN. Set CC to one that does not.")
        target = next((unit for macro, unit in TARGETS.items() if f"#define {macro} 1".encode() in macros), None)
        return Toolchain(command, target, repr([stamp, macros, _processor()]))

    try:
        return with_flags(OWN_PROCESSOR)
    except Error:
        return with_flags([])


def _processor() -> list[str]:
    try:
        return sorted(set(re.findall(PROCESSOR_LINES, Path("/proc/cpuinfo").read_text(), re.MULTILINE)))
    except OSError:
        return [platform.machine(), platform.processor()]
