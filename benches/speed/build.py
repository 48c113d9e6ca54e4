"""Builds the contenders of a case, each as a shared library with the job's function in it."""

import os
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .cases import Case
from .jobs import CONSTANT_CSR
from .store import COMPILER, NATIVE, Built, Failure, Store, run, version

KERNELS = Path(__file__).parent / "kernels"
OPTIMISE = ["-O3", "-march=native"]
WIDE_VECTORS = ["-mprefer-vector-width=512"] if os.uname().machine == "x86_64" else []
WARNINGS = ["-Wall", "-Wextra", "-Werror"]


@dataclass(frozen=True)
class Setup:
    """What a run's cases have in common."""

    store: Store
    pebblec: Path
    variants: list[str]
    """Sets of extra flags for pebblec. The first is the one reported."""
    without: list[str]
    """Peers to leave out."""
    baseline: Path | None = None
    """Another pebblec, such as the last release."""


def emit_kernel(setup: Setup, kernel: Path, options: Sequence[str], output: str = "c") -> Built:
    command: list[str | Path] = [setup.pebblec, "compile", kernel, "--emit", output, *options]
    return setup.store.make(command, f".{output}", lambda path: run([*command, "-o", path]))


def compile_emitted(store: Store, source: Built, threads: bool) -> Built:
    return store.compile(source.path, OPTIMISE + ["-fopenmp"] * threads + ["-lm"])


def emit(setup: Setup, case: Case, flags: Sequence[str], output: str = "c") -> Built:
    """pebblec's C for a case, or another of its outputs."""
    options = ["--name", case.job.function, *case.bindings(setup.store), *flags]
    return emit_kernel(setup, KERNELS / case.job.kernel, options, output)


def emitted_library(setup: Setup, case: Case, variant: str, threads: bool = False) -> tuple[Built, Built]:
    """pebblec's C and the library made of it."""
    source = emit(setup, case, shlex.split(variant) + ["--threads"] * threads)
    return source, compile_emitted(setup.store, source, threads)


def clock_library(store: Store) -> Path:
    return store.compile(NATIVE / "clock.c", OPTIMISE + WARNINGS).path


def csr_flags() -> list[str]:
    """gcc's unroll-and-jam would make the SpMM loop two to four times slower."""
    is_clang = "clang" in version(COMPILER)
    return [*WARNINGS, "-fopenmp-simd", *([] if is_clang else ["-fno-loop-unroll-and-jam"])]


def mkl_flags() -> list[str]:
    root = Path(os.environ.get("MKLROOT", sys.prefix))
    flags = [*WARNINGS, f"-isystem{root}/include", f"-Wl,-rpath,{root}/lib", "-Wl,--no-as-needed"]
    for part in ("intel_lp64", "sequential", "core"):
        found = sorted((root / "lib").glob(f"libmkl_{part}.so*"))
        if not found:
            raise Failure(f"no MKL in {root}: set MKLROOT, or use --install or --without MKL")
        flags.append(str(found[-1]))
    return flags


def _gimmik_source(store: Store, case: Case) -> Path:
    import gimmik

    def write(path: Path) -> None:
        k = case.width
        product = gimmik.CMatMul(case.matrices(store)[0].toarray(), beta=1, n=k, ldb=k, ldc=k)
        path.write_text(next(product.kernels(case.dtype, kname=case.job.function))[0])

    return store.make([gimmik.__version__, case.file, case.width], ".c", write).path


def _recipe(store: Store, case: Case, peer: str) -> tuple[Path, list[str]]:
    """A peer's source, and the flags that suit it."""
    if peer == "MKL":
        return NATIVE / "mkl.c", mkl_flags()
    if peer == "Eigen":
        return NATIVE / "eigen.cpp", ["-DNDEBUG", "-isystem/usr/include/eigen3"]
    if peer == "LIBXSMM":
        return NATIVE / "libxsmm.c", [*WARNINGS, "-lxsmm", "-lxsmmnoblas", "-lm", "-ldl", "-pthread"]
    if peer == "GiMMiK":
        return _gimmik_source(store, case), ["-fopenmp-simd", "-ffast-math"]
    return NATIVE / "csr.c", csr_flags() + [f"-DWIDTH={case.width}"] * (peer == CONSTANT_CSR)


def _peer_flags(single_precision: bool) -> list[str]:
    return [*OPTIMISE, *WIDE_VECTORS, "-DREAL=float" if single_precision else "-DREAL=double"]


def program_peers(store: Store, single_precision: bool) -> Path:
    return store.compile(NATIVE / "programs.c", [*_peer_flags(single_precision), *csr_flags(), "-lm"]).path


def peer_libraries(setup: Setup, case: Case) -> dict[str, Path]:
    common = _peer_flags(case.job.single_precision)
    libraries = {}
    for peer in case.job.peers:
        if peer not in setup.without:
            source, flags = _recipe(setup.store, case, peer)
            libraries[peer] = setup.store.compile(source, common + flags).path
    return libraries
