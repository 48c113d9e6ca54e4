"""The command python3 -m benches.speed.qp, which times the QP solver of examples/controller against OSQP."""

import argparse
import ctypes
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import osqp
from scipy import io, sparse

from .cases import Array, Matrix
from .measure import processor
from .report import replace_section, table
from .store import COMPILER, NATIVE, run
from .store import version as compiler_version

KERNEL = Path(__file__).parents[2] / "examples/controller/qp.peb"
SIZES = [(2, 1, 10), (4, 2, 10), (12, 4, 20), (30, 10, 30)]
"""States, inputs and steps."""
PERIODS = 20
REPEATS = 15
RHO, INTERVAL, MOST_ROUNDS = 0.1, 5, 4000
MATCHED = {"rho": RHO, "check_termination": INTERVAL, "adaptive_rho": False, "scaling": 0, "check_dualgap": False}
OURS = "pebblec"
BUILDS = {OURS: ["-O3", "-march=native"], "pebblec, portable": ["-O3"]}


@dataclass(frozen=True)
class Problem:
    """Minimise x' H x / 2 + q' x where lower <= A x <= upper."""

    H: Matrix
    A: Matrix
    q: Array
    lower: Array
    upper: Array

    def objective(self, x: Array) -> float:
        return float(x @ (self.H @ x) / 2 + self.q @ x)

    def residuals(self, x: Array, y: Array) -> tuple[float, float]:
        """The distance of A x from its bounds, and the gradient of the Lagrangian, each over OSQP's scale for it."""
        ax, parts = self.A @ x, np.array([self.H @ x, self.q, self.A.T @ y])
        nearest = ax.clip(self.lower, self.upper)
        primal = abs(ax - nearest).max() / (1 + max(abs(ax).max(), abs(nearest).max()))
        return float(primal), float(abs(parts.sum(axis=0)).max() / (1 + abs(parts).max()))


@dataclass(frozen=True)
class Answer:
    x: Array
    y: Array
    rounds: int
    seconds: float


@dataclass(frozen=True)
class Pass:
    """One solver on all periods of a controller."""

    answers: list[Answer]
    factor_seconds: float


def solve_by_osqp(settings: dict[str, Any], problems: list[Problem], tolerance: float, warm: bool) -> Pass:
    first, solver, answers = problems[0], osqp.OSQP(), []
    H, A = sparse.csc_matrix(first.H), sparse.csc_matrix(first.A)
    common = {"eps_abs": tolerance, "eps_rel": tolerance, "warm_starting": warm, "verbose": False}
    solver.setup(H, first.q, A, first.lower, first.upper, **common, **settings)
    for problem in problems:
        solver.update(l=problem.lower, u=problem.upper)
        found = solver.solve(raise_error=True)
        answers.append(Answer(found.x.copy(), found.y.copy(), found.info.iter, found.info.solve_time))
    solver.update(Px=H.data, Ax=A.data)
    return Pass(answers, solver.solve(raise_error=True).info.update_time)


def solve_by_kernel(library: ctypes.CDLL, problems: list[Problem], tolerance: float, warm: bool) -> Pass:
    first, answers = problems[0], []
    work = np.ones(library.qp_workspace(), np.uint8)

    def timed(phase: Any, *arrays: Array) -> float:
        return float(phase(work.ctypes, (ctypes.c_void_p * len(arrays))(*(each.ctypes.data for each in arrays))))

    matrices = first.H.data, first.A.data
    factor = partial(timed, library.time_factor, *matrices, first.lower, first.upper, np.array(RHO))
    factor()
    x, z, y, rounds, excess = map(np.zeros, (len(first.q), len(first.lower), len(first.lower), 1, 1))
    for problem in problems:
        if not warm:
            x[:] = z[:] = y[:] = 0
        given = *matrices, problem.q, problem.lower, problem.upper, np.array(tolerance)
        seconds = timed(library.time_iterate, *given, x, z, y, rounds, excess)
        if not excess[0] < 1:
            sys.exit(f"the kernel has not converged in {MOST_ROUNDS} rounds")
        answers.append(Answer(x.copy(), y.copy(), int(rounds[0]), seconds))
    return Pass(answers, factor())


def closed_loop(states: int, inputs: int, steps: int) -> tuple[list[Problem], list[float]]:
    """The problem of each period and its least objective, as a seeded plant is steered towards zero against noise."""
    random = np.random.default_rng(states)
    turn = random.normal(0, 0.1 / np.sqrt(states), (states, states))
    plant = np.linalg.solve(np.eye(states) - turn + turn.T, np.eye(states) + turn - turn.T)
    drive = random.normal(0, 0.1, (states, inputs))
    laws = sparse.eye_array(steps * states) - sparse.kron(sparse.eye_array(steps, k=-1), plant, format="csr")
    driven = sparse.kron(sparse.eye_array(steps), -drive, format="csr")
    blocks: list[list[Any]] = [[laws, driven], [None, sparse.eye_array(steps * inputs)]]
    A = sparse.csr_array(sparse.block_array(blocks))
    A.sort_indices()
    weights = np.r_[np.tile(random.uniform(1, 10, states), steps), np.full(steps * inputs, 0.1)]
    H = sparse.csr_array(sparse.diags_array(weights))
    state, problems, optima = random.normal(0, 1, states), [], []
    for _ in range(PERIODS + 1):
        known, limit = np.r_[plant @ state, np.zeros((steps - 1) * states)], np.ones(steps * inputs)
        problem = Problem(H, A, np.zeros(len(weights)), np.r_[known, -limit], np.r_[known, limit])
        [exact] = solve_by_osqp({"max_iter": 1_000_000}, [problem], 1e-9, True).answers
        problems.append(problem)
        optima.append(problem.objective(exact.x))
        state = plant @ state + drive @ exact.x[steps * states :][:inputs] + random.normal(0, 0.05, states)
    return problems, optima


def build(binary: Path, problem: Problem, folder: Path) -> tuple[dict[str, ctypes.CDLL], list[str]]:
    """A library for each of the builds, and the first one's shape, size and time to build."""
    io.mmwrite(folder / "A.mtx", problem.A, symmetry="general")
    began, libraries, cells = time.monotonic(), {}, list[str]()
    sizes = [f"-Dinterval={INTERVAL}", f"-Dtests={MOST_ROUNDS // INTERVAL}"]
    summary = run([binary, "compile", KERNEL, f"--bind=A={folder}/A.mtx", *sizes, "--emit=c", "-o", folder / "qp.c"])
    for number, (name, flags) in enumerate(BUILDS.items()):
        file = folder / f"{number}.so"
        run([COMPILER, *flags, "-shared", "-fPIC", folder / "qp.c", NATIVE / "qp.c", "-lm", "-o", file])
        libraries[name] = library = ctypes.CDLL(str(file))
        library.time_factor.restype = library.time_iterate.restype = ctypes.c_double
        library.qp_workspace.restype = ctypes.c_size_t
        cells = cells or [
            f"`{summary.partition('shape ')[2].partition(',')[0]}`",
            f"{time.monotonic() - began:.1f}",
            f"{file.stat().st_size / 1024:,.0f}",
            f"{library.qp_workspace() / 1024:,.0f}",
        ]
    return libraries, cells


def race(
    solvers: dict[str, Callable[[list[Problem], float, bool], Pass]],
    problems: list[Problem],
    optima: list[float],
    tolerance: float,
    warm: bool,
) -> Iterator[list[str]]:
    """A row for each solver. The first period only gives the second its start."""
    turns = [{name: solve(problems, tolerance, warm) for name, solve in solvers.items()} for _ in range(REPEATS)]
    micros = {
        name: 1e6 * np.min([[each.seconds for each in turn[name].answers[1:]] for turn in turns], axis=0).mean()
        for name in solvers
    }
    for name, done in turns[0].items():
        periods = list(zip(problems, done.answers, optima, strict=True))[1:]
        errors = np.max([[*p.residuals(a.x, a.y), abs(p.objective(a.x) / best - 1)] for p, a, best in periods], axis=0)
        if not errors[:2].max() <= 1.01 * tolerance:
            sys.exit(f"{name} gives a wrong result")
        yield [
            name,
            f"{np.mean([answer.rounds for answer in done.answers[1:]]):.1f}",
            f"{micros[name]:,.1f}",
            f"{micros[name] / micros[OURS]:.2f}",
            f"{1e6 * min(turn[name].factor_seconds for turn in turns):,.1f}",
            *(f"{error:.1e}" for error in errors),
        ]


def tables(binary: Path, tolerance: float) -> Iterator[str]:
    kernels: list[list[str]] = []
    rows: dict[bool, list[list[str]]] = {False: [], True: []}
    for size in SIZES:
        name, (problems, optima) = "{}+{} x {}".format(*size), closed_loop(*size)
        with tempfile.TemporaryDirectory() as folder:
            libraries, cells = build(binary, problems[0], Path(folder))
        kernels.append([name, f"{len(problems[0].q):,}", f"{problems[0].A.nnz:,}", *cells])
        solvers: dict[str, Callable[[list[Problem], float, bool], Pass]] = {
            **{own: partial(solve_by_kernel, library) for own, library in libraries.items()},
            "OSQP, matched": partial(solve_by_osqp, MATCHED),
            "OSQP, defaults": partial(solve_by_osqp, {}),
        }
        for warm, own in rows.items():
            own += ([name, *row] for row in race(solvers, problems, optima, tolerance, warm))
        print("timed", name, file=sys.stderr)
    heads = ["Controller", "Solver", "Iterations", "Solve, µs", "Over pebblec", "Factor, µs"]
    for warm, own in rows.items():
        yield f"### From {'the last answer' if warm else 'zero'}"
        yield table([*heads, "Primal", "Dual", "Objective"], own)
    yield "### The kernels"
    yield table(["Controller", "Unknowns", "Entries of A", "Shape", "Built in s", "Library, KB", "Work, KB"], kernels)


def main() -> None:
    arguments = argparse.ArgumentParser(prog="python3 -m benches.speed.qp", description=__doc__)
    add = arguments.add_argument
    add("binary", type=Path, help="the command pebblec")
    add("--tolerance", type=float, default=1e-3, help="eps_abs and eps_rel (default: %(default)s)")
    add("--page", type=Path, metavar="MARKDOWN", help="put the tables in this page")
    options = arguments.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    setting = f"{processor()}; {compiler_version(COMPILER)}; osqp {version('osqp')}; tolerance {options.tolerance:g}."
    print(text := "\n\n".join([setting, *tables(options.binary, options.tolerance)]))
    if options.page:
        replace_section(options.page, text)


if __name__ == "__main__":
    main()
