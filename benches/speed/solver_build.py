"""Builds pebblec's solver for a system, and the peers, each as a shared library."""

import ctypes
import shutil
import tomllib
from dataclasses import dataclass
from pathlib import Path

from .build import OPTIMISE, WARNINGS, compile_emitted, mkl_flags
from .cases import bound
from .install import suitesparse_prefix
from .store import NATIVE, Failure, Store, run, version
from .systems import System

PEERS = ("CHOLMOD", "PARDISO", "faer", "LDL", "KLU")
"""CHOLMOD comes first, since others take its order."""
SOURCES = NATIVE / "solvers"
FAER = Path(__file__).parent / "faer"
MOST_ENTRIES_WITH_TABLES_IN_C = 20_000


@dataclass(frozen=True)
class Solver:
    library: Path
    tables: Path | None
    terms: int
    seconds: float
    """The processor time of pebblec and the C compiler."""


def _kernel(store: Store, pebblec: Path, system: System) -> Path:
    text = run([pebblec, "kernel", system.kernel]).replace("amd(A)", "least_fill(A)")
    if system.static_pivots:
        text = text.replace("row_pivots(A)", "static_pivots(A)")

    def write(path: Path) -> None:
        path.write_text(text)

    return store.make([text], ".peb", write).path


def build(store: Store, pebblec: Path, system: System, threads: bool = False) -> Solver:
    command: list[str | Path] = [pebblec, "compile", _kernel(store, pebblec, system), "--emit", "c", "--name", "solver"]
    command += bound(store, {"A": system.matrix}) + ["--threads"] * threads
    apart = system.matrix.nnz > MOST_ENTRIES_WITH_TABLES_IN_C

    def write(path: Path) -> str:
        return run([*command, "-o", path, *[f"--tables={path.with_suffix('.tables')}"] * apart])

    source = store.make([*command, apart], ".c", write)
    library = compile_emitted(store, source, threads)
    terms = int(source.printed.rpartition(" terms in ")[0].split()[-1])
    tables = source.path.with_suffix(".tables") if apart else None
    return Solver(library.path, tables, terms, source.seconds + library.seconds)


def phases_library(store: Store) -> Path:
    return store.compile(SOURCES / "phases.c", OPTIMISE + WARNINGS).path


def _faer_library(store: Store) -> Path:
    target = store.folder / "cargo"
    command = ["cargo", "build", "--release", "--locked", "--config", "build.rustflags=['-C', 'target-cpu=native']"]

    def write(path: Path) -> None:
        run([*command, "--manifest-path", FAER / "Cargo.toml", "--target-dir", target])
        shutil.copy(target / "release" / "libfaer_peer.so", path)

    sources = sorted([*FAER.glob("Cargo.*"), *FAER.glob("src/*.rs")])
    return store.make([version("rustc"), command, *sources], ".so", write).path


def peer_library(store: Store, peer: str) -> Path:
    if peer == "faer":
        return _faer_library(store)
    flags: list[str | Path] = [*OPTIMISE, "-include", SOURCES / "solver.h"]
    if peer == "PARDISO":
        return store.compile(SOURCES / "pardiso.c", [*flags, *mkl_flags()]).path
    prefix = suitesparse_prefix(store.folder)
    if not prefix.is_dir():
        raise Failure(f"no SuiteSparse in {prefix}: use --install")
    flags += [*WARNINGS, f"-isystem{prefix}/include/suitesparse", f"-Wl,-rpath,{prefix}/lib"]
    return store.compile(SOURCES / f"{peer.lower()}.c", [*flags, prefix / "lib" / f"lib{peer.lower()}.so"]).path


def peer_versions(store: Store) -> str:
    """Names the kernels that OpenBLAS has picked too, since it takes slow ones on a processor that it does not know."""
    cholmod, mkl = (ctypes.CDLL(str(peer_library(store, peer))) for peer in ("CHOLMOD", "PARDISO"))
    if cholmod.openblas_get_num_threads() != 1:
        raise Failure("OpenBLAS runs on several threads")
    cholmod.openblas_get_config.restype = cholmod.openblas_get_corename.restype = ctypes.c_char_p
    blas = " ".join(cholmod.openblas_get_config().decode().split()[:2])
    suitesparse, banner = (ctypes.c_int * 3)(), ctypes.create_string_buffer(256)
    cholmod.SuiteSparse_version(suitesparse)
    mkl.MKL_Get_Version_String(banner, len(banner) - 1)
    crates = {crate["name"]: crate["version"] for crate in tomllib.loads((FAER / "Cargo.lock").read_text())["package"]}
    return (
        f"SuiteSparse {'.'.join(map(str, suitesparse))} on {blas} with its {cholmod.openblas_get_corename().decode()} "
        f"kernels; MKL {banner.value.decode().partition('Version ')[2].partition('-')[0]}; faer {crates['faer']}"
    )
