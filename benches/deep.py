#!/usr/bin/env python3
"""Measures the default scheduler on deep plain DAGs, beside the orders that a textbook gives for them.

Prints the last table of docs/benchmarks/kernels.md.
"""

import argparse
import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import hardware, publish, schedule, table
from deep_dags import DeepDag, Edge, all_dags

MEMORIES = [12, 40]


def write_scattered(dag: DeepDag, path: Path) -> dict[Edge, tuple[str, str]]:
    """Writes the DAG with names and edges in a random order, and gives the names of each edge's ends."""
    draw, nodes = random.Random(1), sorted({node for edge in dag.edges for node in edge})
    names = {node: f"n{number}" for number, node in enumerate(draw.sample(nodes, len(nodes)))}
    named = {edge: (names[edge[0]], names[edge[1]]) for edge in draw.sample(dag.edges, len(dag.edges))}
    path.write_text("digraph {\n" + "".join(f"{source} -> {target}\n" for source, target in named.values()) + "}\n")
    return named


def term_numbers(binary: Path, path: Path) -> dict[tuple[str, str], int]:
    command = [str(binary), "compile", str(path), "--quiet", "--scheduler", "source-order"]
    trace = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    terms = re.findall(r"^COMPUTE (\w+)\[\] \+= (\w+)\[\]", trace, re.MULTILINE)
    return {(source, target): number for number, (target, source) in enumerate(terms)}


def rows(binary: Path, dag: DeepDag, folder: Path) -> Iterator[list[object]]:
    path, order_path = folder / "dag.dot", folder / "order.txt"
    named = write_scattered(dag, path)
    numbers = term_numbers(binary, path)

    def cost(order: list[Edge], memory: int) -> int:
        order_path.write_text(" ".join(str(numbers[named[edge]]) for edge in order))
        return schedule(binary, path, "-M", memory, "--order", order_path).cost

    for memory in MEMORIES:
        yardstick = min(cost(order, memory) for order in dag.orders(memory))
        runs = [schedule(binary, path, "-M", memory, "--effort", effort) for effort in ("fast", "normal", "max")]
        ratios = [f"{run.cost / yardstick:.2f}" for run in runs]
        default = runs[1]
        figures = [yardstick, *ratios, default.lower_bound, f"{default.seconds:.1f}"]
        yield [dag.title, default.terms, memory, dag.yardstick, *figures]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pebblec", type=Path, help="the binary to measure")
    parser.add_argument("--page", type=Path, metavar="MARKDOWN", help="put the table in this page")
    options = parser.parse_args()
    titles = ["DAG", "Edges", "M", "Yardstick", "Its cost", "`fast`", "`normal`", "`max`", "Lower bound", "Seconds"]
    with tempfile.TemporaryDirectory() as folder:
        measured = [row for dag in all_dags() for row in rows(options.pebblec, dag, Path(folder))]
    publish([hardware(), "", *table(titles, measured)], options.page, "deep")
    return 0


if __name__ == "__main__":
    sys.exit(main())
