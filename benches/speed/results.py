"""What a run measured, and its JSON."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from .jobs import JOBS, Kind

OURS = "pebblec"
BASELINE = "baseline"
TWO_THREADS = "two threads"
ARITHMETIC = "arithmetic"
BANDWIDTH = "bandwidth"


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
class Run:
    processor: str
    compiler: str
    flags: str
    results: list[Result] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def races(self) -> dict[str, list[Result]]:
        """The results that have peers, by row."""
        rows: dict[str, list[Result]] = {}
        for result in self.results:
            if result.peers:
                rows.setdefault(result.row, []).append(result)
        return rows

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1) + "\n")

    @staticmethod
    def load(path: Path) -> "Run":
        fields = json.loads(path.read_text())
        return Run(**{**fields, "results": [Result(**result) for result in fields["results"]]})
