"""What a run measured, and its JSON."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TypeVar

from .jobs import JOBS, Kind

OURS = "pebblec"
BASELINE = "baseline"
PEER = "peer"
UNFUSED = "unfused"
ONE_THREAD = "one thread"
TWO_THREADS = "two threads"
ARITHMETIC = "arithmetic"
BANDWIDTH = "bandwidth"


def case_label(job: str, matrix: str, width: int) -> str:
    """What tells a case from all others. A failure starts with it and a colon."""
    return f"{job} on {matrix}, k = {width}"


def program_label(job: str, program: str, input_name: str) -> str:
    return f"{job} on {input_name}, {program}"


@dataclass
class Result:
    job: str
    matrix: str
    width: int
    entries: int
    costs: dict[str, float] = field(default_factory=dict)
    """For each contender the seconds of one call, or under cachegrind its misses."""
    summary: str = ""
    """What pebblec printed."""
    compile_seconds: float = 0.0

    @property
    def label(self) -> str:
        return case_label(self.job, self.matrix, self.width)

    @property
    def row(self) -> str:
        """The row of the table that it counts towards."""
        job = JOBS[self.job]
        return f"{job.title}, k = {self.width:,}" if job.kind == Kind.SPMM else job.title

    @property
    def peers(self) -> list[str]:
        return [peer for peer in JOBS[self.job].peers if peer in self.costs]

    @property
    def fastest_peer(self) -> str:
        return min(self.peers, key=self.costs.__getitem__)

    def speed_over(self, other: str) -> float:
        return self.costs[other] / self.costs[OURS]

    @property
    def speed(self) -> float:
        return self.speed_over(self.fastest_peer)

    @property
    def limit(self) -> str:
        """The probe that takes longer."""
        return max((ARITHMETIC, BANDWIDTH), key=self.costs.__getitem__)


@dataclass
class ProgramResult:
    job: str
    program: str
    input_name: str
    peer: str
    costs: dict[str, float] = field(default_factory=dict)
    """For each contender the seconds of one call."""
    summary: str = ""
    source_bytes: int = 0
    emit_seconds: float = 0.0
    compile_seconds: float = 0.0

    @property
    def label(self) -> str:
        return program_label(self.job, self.program, self.input_name)

    def speed(self, contender: str, over: str) -> float:
        return self.costs[over] / self.costs[contender]


AnyResult = TypeVar("AnyResult", Result, ProgramResult)


@dataclass
class Run:
    processor: str
    compiler: str
    flags: str
    results: list[Result] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    programs: list[ProgramResult] = field(default_factory=list)

    def races(self) -> dict[str, list[Result]]:
        """The results that have peers, by row."""
        rows: dict[str, list[Result]] = {}
        for result in self.results:
            if result.peers:
                rows.setdefault(result.row, []).append(result)
        return rows

    def merged(self, later: "Run") -> "Run":
        """The cases of both runs. Of one that is in both, the later result or failure counts."""
        setting = self.processor, self.compiler, self.flags
        if setting != (other := (later.processor, later.compiler, later.flags)):
            raise SystemExit(f"the runs differ in processor, compiler or flags: {setting} and {other}")
        failed = {failure.partition(":")[0] for failure in later.failures}
        redone = failed | {r.label for r in later.results} | {r.label for r in later.programs}

        def joined(old: list[AnyResult], new: list[AnyResult]) -> list[AnyResult]:
            return list({result.label: result for result in old + new if result.label not in failed}.values())

        failures = [failure for failure in self.failures if failure.partition(":")[0] not in redone]
        results, programs = joined(self.results, later.results), joined(self.programs, later.programs)
        return Run(*setting, results, failures + later.failures, programs)

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1) + "\n")

    @staticmethod
    def load(path: Path) -> "Run":
        fields = json.loads(path.read_text())
        fields["results"] = [Result(**result) for result in fields["results"]]
        fields["programs"] = [ProgramResult(**result) for result in fields.get("programs", [])]
        return Run(**fields)
