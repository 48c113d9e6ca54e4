"""A run as Markdown."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import geometric_mean, mode

from .jobs import CONSTANT_CSR, PROGRAMS, THREADED_PROGRAMS
from .results import (
    BASELINE,
    ONE_THREAD,
    OURS,
    PEER,
    TWO_THREADS,
    UNFUSED,
    ProgramResult,
    Result,
    Run,
)

START, END = "<!-- results -->", "<!-- end of results -->"
SPREAD_HEADS = ("Job", "Cases", "Geometric mean", "Least", "Most")
ENTRY_CLASSES = (100_000, 2_000_000)


def case_line(result: Result | ProgramResult) -> str:
    """One case in full: the cost of pebblec, and that of each other contender as a multiple of it."""
    own = result.costs[OURS]
    others = ", ".join(f"{name} {cost / own:.2f}" for name, cost in result.costs.items() if name != OURS)
    shape = re.search(r"shape ([^\s,;]+)", result.summary)
    timed = f"{own * 1e6:10.2f} us {shape[1] if shape else ''} cc {result.compile_seconds:.1f} s | {others}"
    if isinstance(result, ProgramResult):
        return f"{result.program:36} {result.input_name:15} {timed}"
    head = f"{result.row:22} {result.matrix:22}"
    if result.job == "cache":
        return f"{head} {own:.0f} misses | {others}"
    speed = f"{result.speed:5.2f}x" if result.peers else ""
    return f"{head} {speed} {timed}"


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [heads, ["---"] * len(heads), *rows])


def _speed_row(title: str, results: list[Result]) -> list[str]:
    worst = min(results, key=lambda result: result.speed)
    over_csr = [result.speed_over(CONSTANT_CSR) for result in results if CONSTANT_CSR in result.costs]
    near = geometric_mean(result.speed_over(result.limit) for result in results)
    return [
        title,
        str(len(results)),
        f"**{geometric_mean(result.speed for result in results):.2f}**",
        f"{worst.speed:.2f} ({worst.matrix})",
        f"{geometric_mean(over_csr):.2f}" if over_csr else "",
        f"{near:.0%} ({mode(result.limit for result in results)})",
    ]


def _speeds(run: Run) -> list[str]:
    heads = ["Job", "Cases", "Over the fastest peer", "Worst case", f"Over {CONSTANT_CSR}", "Of the limit"]
    return [table(heads, (_speed_row(*row) for row in run.races().items()))]


def _losses(run: Run) -> list[str]:
    rows = []
    for title, results in run.races().items():
        lost = [f"{r.matrix} {r.speed:.2f} ({r.fastest_peer})" for r in results if r.speed < 1]
        rows += [[title, ", ".join(lost)]] if lost else []
    return ["### Cases lost", table(["Job", "Matrix, speed and winner"], rows) if rows else "None."]


def _baseline(run: Run) -> list[str]:
    rows = []
    for title, results in run.races().items():
        ratios = sorted((r.speed_over(BASELINE), r.matrix) for r in results if BASELINE in r.costs)
        rows += [_spread(title, ratios)] if ratios else []
    return ["### Speed over the baseline", table(SPREAD_HEADS, rows)] if rows else []


def _spread(title: str, ratios: list[tuple[float, str]]) -> list[str]:
    """A row on the sorted ratios of some matrices."""
    ends = [f"{ratio:.2f} ({matrix})" for ratio, matrix in (ratios[0], ratios[-1])]
    return [title, str(len(ratios)), f"**{geometric_mean(ratio for ratio, _ in ratios):.2f}**", *ends]


def _compile_times(run: Run) -> list[str]:
    rows = []
    for least, most in zip((0, *ENTRY_CLASSES), ENTRY_CLASSES, strict=False):
        results = [r for r in run.results if r.peers and least < r.entries <= most]
        if results:
            slowest = max(results, key=lambda result: result.compile_seconds)
            mean = sum(result.compile_seconds for result in results) / len(results)
            worst = f"{slowest.compile_seconds:.1f} s ({slowest.row}, {slowest.matrix})"
            rows.append([f"{least + 1:,} to {max(r.entries for r in results):,}", f"{mean:.1f} s", worst])
    return ["### Time in the C compiler", table(["Entries", "Mean", "Longest"], rows)]


def _ratios(run: Run, job: str, heading: str, above: str, below: str) -> list[str]:
    """A section on the ratio of two contenders' costs."""
    rows = []
    for width in sorted({result.width for result in run.results if result.job == job}):
        results = [r for r in run.results if (r.job, r.width) == (job, width)]
        ratios = sorted((r.costs[above] / r.costs[below], r.matrix) for r in results)
        rows.append(_spread(results[0].row, ratios))
    return [heading, table(SPREAD_HEADS, rows)] if rows else []


def _program_row(result: ProgramResult) -> list[str]:
    size = result.source_bytes
    return [
        result.program,
        result.input_name,
        result.peer,
        f"**{result.speed(OURS, PEER):.2f}**",
        f"{result.speed(UNFUSED, PEER):.2f}",
        f"{size / 1e6:.1f} MB" if size >= 1e6 else f"{size / 1e3:.0f} KB",
        f"{result.emit_seconds:.1f} + {result.compile_seconds:.1f}",
    ]


def _programs(run: Run) -> list[str]:
    heads = ["Program", "Input", "Peer", "Over the peer", "With `--fuse false`", "Size of the C"]
    rows = [_program_row(result) for result in run.programs if result.job == PROGRAMS]
    return ["### Whole programs", table([*heads, "Seconds in pebblec + cc"], rows)] if rows else []


def _threaded_programs(run: Run) -> list[str]:
    heads = ["Program", "Input", "Over the same file on one thread", "Over the file without `--threads`"]
    rows = [
        [r.program, r.input_name, *(f"{r.speed(TWO_THREADS, over):.2f}" for over in (ONE_THREAD, OURS))]
        for r in run.programs
        if r.job == THREADED_PROGRAMS
    ]
    return ["### Whole programs on two threads", table(heads, rows)] if rows else []


def markdown(run: Run) -> str:
    flags = f" pebblec ran with `{run.flags}`." if run.flags else ""
    parts = [f"Processor: {run.processor}. Compiler: {run.compiler}.{flags}"]
    if run.races():
        parts += _speeds(run) + _losses(run) + _baseline(run) + _compile_times(run)
    parts += _ratios(run, "threads", "### Speed of two threads over one", OURS, TWO_THREADS)
    parts += _ratios(run, "cache", "### Read misses on B and C as a share of CSR's", OURS, "CSR")
    parts += _programs(run) + _threaded_programs(run)
    if run.failures:
        parts += ["### Failures", "\n".join(f"- {failure.splitlines()[0]}" for failure in run.failures)]
    return "\n\n".join(parts)


def replace_section(page: Path, text: str) -> None:
    """Replaces what stands between the page's two markers."""
    before, start, rest = page.read_text().partition(START)
    _, end, after = rest.partition(END)
    if not (start and end):
        raise SystemExit(f"{page} lacks the markers {START} and {END}")
    page.write_text(f"{before}{START}\n\n{text}\n\n{END}{after}")
