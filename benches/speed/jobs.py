"""The jobs, and the peers that each is measured against."""

from dataclasses import dataclass
from enum import IntEnum


class Kind(IntEnum):
    """`enum job` of native/peer.h. In lower case, a name is that of the C function."""

    SPMV = 0
    SPMM = 1
    SOLVE = 2
    SPGEMM = 3


@dataclass(frozen=True)
class Job:
    title: str
    kind: Kind
    peers: tuple[str, ...]
    widths: tuple[int, ...] = (1,)
    single_precision: bool = False

    @property
    def function(self) -> str:
        return self.kind.name.lower()

    @property
    def kernel(self) -> str:
        return self.function + ("_f32.peb" if self.single_precision else ".peb")


CONSTANT_CSR = "CSR with constant k"
SPMM_PEERS = ("MKL", "Eigen", "CSR", CONSTANT_CSR)

JOBS = {
    "operators": Job("Operators", Kind.SPMM, ("GiMMiK", "LIBXSMM", "MKL"), (96, 20064)),
    "spmm": Job("SpMM f64", Kind.SPMM, SPMM_PEERS, (8, 32, 128)),
    "spmm-f32": Job("SpMM f32", Kind.SPMM, SPMM_PEERS, (8, 32, 128), single_precision=True),
    "spmv": Job("SpMV", Kind.SPMV, ("MKL", "Eigen", "CSR")),
    "spgemm": Job("SpGEMM", Kind.SPGEMM, ("MKL", "Gustavson")),
    "solve": Job("Triangular solve", Kind.SOLVE, ("MKL", "Eigen", "CSR")),
    "threads": Job("SpMM f64 on two threads", Kind.SPMM, (), (32,)),
    "cache": Job("SpMM f64 under cachegrind", Kind.SPMM, (), (8,)),
}

PROGRAMS, THREADED_PROGRAMS = "programs", "program-threads"
"""The jobs whose cases are whole programs."""
JOB_NAMES = (*JOBS, PROGRAMS, THREADED_PROGRAMS)
