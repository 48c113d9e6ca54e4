"""Builds all solvers side by side, and then times one system after another."""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

from .build import OPTIMISE
from .measure import processor
from .results import OURS
from .solver_build import PEERS, build, peer_library, peer_versions
from .solver_race import THREAD_COUNTS, against_peers, on_threads
from .solver_report import Result, peer_tables, thread_table
from .store import COMPILER, Failure, Store, version
from .systems import THREADED, System

T = TypeVar("T")


def _apart(work: Callable[[], T]) -> T:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(work).result()


def measure(store: Store, pebblec: Path, cases: list[System]) -> tuple[str, list[str]]:
    """The tables, and what went wrong."""
    versions = _apart(partial(peer_versions, store))
    print(f"building {len(cases)} cases in {store.folder}", file=sys.stderr)
    with ProcessPoolExecutor() as pool:
        peers = [pool.submit(peer_library, store, peer) for peer in PEERS]
        builds = [pool.submit(build, store, pebblec, system) for system in cases]
        threaded = {
            each.name: pool.submit(build, store, pebblec, each, True) for each in cases if each.name == THREADED
        }
    for peer in peers:
        peer.result()
    results, threads, failures = [], [], []
    for system, built in zip(cases, builds, strict=True):
        print(f"timing {system.label}", file=sys.stderr)
        try:
            solver = built.result()
            results.append(Result(system, solver, _apart(partial(against_peers, store, system, solver))))
            if system.name in threaded:
                ways = _apart(partial(on_threads, store, system, solver, threaded[system.name].result()))
                threads = thread_table(ways)
                if not all(ways[name][1] for name in THREAD_COUNTS):
                    failures.append(f"{system.label}: the bits depend on the number of threads")
        except (Failure, BrokenProcessPool) as failure:
            failures.append(f"{system.label}: {failure}")
    failures += [f"{each.system.label}: a large backward error" for each in results if not each.is_accurate(OURS)]
    machine = f"{processor()}; {version(COMPILER)}, {' '.join(OPTIMISE)}; {versions}."
    return "\n\n".join([machine, *peer_tables(results), *threads]), failures
