"""The tables of the solvers' benchmark."""

from dataclasses import dataclass

from .report import table
from .results import OURS
from .solver_build import PEERS, Solver
from .solver_race import Outcome
from .systems import THREADED, System

LARGEST_GOOD_ERROR = 1e-12


@dataclass(frozen=True)
class Result:
    system: System
    solver: Solver
    outcome: Outcome

    def is_accurate(self, name: str) -> bool:
        return self.outcome.errors[name] <= LARGEST_GOOD_ERROR

    def speed_over(self, peer: str) -> float:
        return self.outcome.seconds[peer] / self.outcome.seconds[OURS]

    def marked(self, name: str, figure: str) -> str:
        return figure if self.is_accurate(name) else f"{figure} †"


def _duration(seconds: float) -> str:
    unit, scale = ("µs", 1e6) if seconds < 1e-3 else ("ms", 1e3) if seconds < 1 else ("s", 1)
    return f"{seconds * scale:#.3g}".rstrip(".") + f" {unit}"


def _speed_row(result: Result) -> list[str]:
    system, outcome = result.system, result.outcome
    speeds = {peer: result.marked(peer, f"{result.speed_over(peer):.2f}") for peer in PEERS if peer in outcome.seconds}
    speeds |= dict.fromkeys(outcome.skipped, "skipped")
    return [
        f"`{system.kernel}`",
        system.name,
        f"{system.matrix.shape[0]:,}",
        f"{outcome.factor_entries:,}" if outcome.factor_entries else "",
        result.marked(OURS, _duration(outcome.seconds[OURS])),
        *(speeds.get(peer, "") for peer in PEERS),
        _duration(result.solver.seconds),
        _duration(outcome.analysis_seconds),
    ]


def _error_row(result: Result) -> list[str]:
    system = result.system
    errors = {name: result.marked(name, f"{error:.0e}") for name, error in result.outcome.errors.items()}
    values = f"{'own' if system.own_values else 'seeded'}, {system.kind.name.lower()}"
    return [f"`{system.kernel}`", system.name, values, *(errors.get(name, "") for name in (OURS, *PEERS))]


def _lost(results: list[Result]) -> str:
    lost = []
    for result in results:
        if faster := [peer for peer in result.outcome.seconds if result.speed_over(peer) < 1]:
            lost.append(f"{result.system.label} to {', '.join(faster)}")
    return f"Cases lost: {'; '.join(lost) or 'none'}."


def peer_tables(results: list[Result]) -> list[str]:
    heads = ["Kernel", "Matrix", "Rows", "Factor's entries", OURS, *PEERS, "Built in", "PARDISO's analysis"]
    return [
        table(heads, map(_speed_row, results)),
        _lost(results),
        "### Backward errors",
        table(["Kernel", "Matrix", "Values", OURS, *PEERS], map(_error_row, results)),
    ]


def thread_table(ways: dict[str, tuple[float, bool]]) -> list[str]:
    rows = [[name, _duration(seconds), "yes" if same else "no"] for name, (seconds, same) in ways.items()]
    return ["### Threads", table([f"`ldl` on {THREADED}", "Wall time", "Same bits as on one thread"], rows)]
