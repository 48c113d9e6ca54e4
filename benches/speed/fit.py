"""Fits the prices of the cycle model: python3 -m benches.speed.fit PEBBLEC --target TARGET --matrices FOLDER.

It takes the options of the benchmark, times every shape of every case, and prints a price for each event.
"""

import math
import re
import shlex
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from statistics import geometric_mean

import numpy as np
from scipy.optimize import least_squares

from .build import Setup, emit, emitted_library
from .cases import Array, Case
from .measure import measure
from .options import NO_CASES, cases_of, parser, setup_of
from .results import OURS
from .store import Failure

PRIOR_WEIGHT = 0.15
"""How firmly a price stays where it is, so that rare events keep a sensible one."""
LEVEL_WEIGHT = 0.3
"""How much it counts that all shapes of a case are misjudged alike, which changes no choice."""


@dataclass(frozen=True)
class Trial:
    """All shapes of one case."""

    events: list[dict[str, float]]
    cycles: Array


def _plan(setup: Setup, case: Case, variant: str) -> str:
    return emit(setup, case, shlex.split(variant), "plan").path.read_text()


def _plans(setup: Setup, case: Case) -> dict[str, str]:
    """For each way to force a different plan, its flags and its text. Builds their C as well."""
    flags, plans = setup.variants[0], {}
    for shape in re.findall(r"^shape (\S+):", _plan(setup, case, flags), re.MULTILINE):
        for prefetch in ("false", "true") if case.width > 1 else ("false",):
            variant = f"{flags} --shape {shape} --prefetch {prefetch}"
            plan = _plan(setup, case, variant)
            if prefetch == "false" or "with prefetches" in plan:
                plans[variant] = plan
                emitted_library(setup, case, variant)
    return plans


def _trial(setup: Setup, case: Case, plans: dict[str, str], hertz: float, prices: dict[str, float]) -> Trial:
    """Times a case, and notes in `prices` those that pebblec has now."""
    run = measure(
        replace(setup, variants=list(plans), without=list(case.job.peers)), [case], 1, lambda _: None
    )
    if run.failures:
        raise Failure(run.failures[0])
    costs, events = run.results[0].costs, []
    for plan in plans.values():
        lines = re.findall(r"^ *(\d+) (\S+) at (\S+)$", plan, re.MULTILINE)
        events.append({event: float(count) for count, event, _ in lines})
        prices.update((event, float(price)) for _, event, price in lines)
    return Trial(events, hertz * np.array([costs.get(f"{OURS} {variant}", costs[OURS]) for variant in plans]))


def modelled(trial: Trial, prices: dict[str, float]) -> Array:
    return np.array([sum(count * prices[event] for event, count in own.items()) for own in trial.events])


def fit(trials: list[Trial], prices: dict[str, float]) -> dict[str, float]:
    def scaled(logs: Array) -> dict[str, float]:
        return {
            event: price * math.exp(log) for (event, price), log in zip(prices.items(), logs, strict=True)
        }

    def errors(logs: Array) -> Array:
        parts, tried = [PRIOR_WEIGHT * logs], scaled(logs)
        for trial in trials:
            error = np.log(modelled(trial, tried) / trial.cycles)
            # A slow shape matters little, as long as it looks slow.
            closeness = trial.cycles.min() / trial.cycles
            error -= (1 - LEVEL_WEIGHT) * np.average(error, weights=closeness**2)
            parts.append(error * closeness ** np.where(error > 0, 2, 0.5))
        return np.concatenate(parts)

    return scaled(least_squares(errors, np.zeros(len(prices)), loss="soft_l1", f_scale=0.15).x)


def regret(trials: list[Trial], prices: dict[str, float]) -> float:
    """The time of the model's choice over that of the fastest shape."""
    return geometric_mean(t.cycles[modelled(t, prices).argmin()] / t.cycles.min() for t in trials)


def main() -> None:
    arguments = parser("python3 -m benches.speed.fit", "Fits the prices of pebblec's cycle model.")
    arguments.add_argument(
        "--target", required=True, help="this processor's vector unit, as pebblec names it"
    )
    arguments.add_argument("--gigahertz", type=float, default=3.0, help="its clock (default: %(default)s)")
    options = arguments.parse_args()
    setup = setup_of(options, [f"--target {options.target}"])
    prices: dict[str, float] = {}
    cases = [case for case in cases_of(options, setup) if case.job.peers]
    if not cases:
        sys.exit(NO_CASES)
    try:
        with ProcessPoolExecutor(options.workers) as pool:
            plans = list(pool.map(partial(_plans, setup), cases))
        trials = [
            _trial(setup, *pair, options.gigahertz * 1e9, prices) for pair in zip(cases, plans, strict=True)
        ]
    except Failure as failure:
        sys.exit(str(failure))
    fitted = fit(trials, prices)
    print("\n".join(f"Event::{event} => {price:.3g}," for event, price in sorted(fitted.items())))
    print(
        f"The choice takes {regret(trials, prices):.3f} times the best shape's time, and then {regret(trials, fitted):.3f}."
    )


if __name__ == "__main__":
    main()
