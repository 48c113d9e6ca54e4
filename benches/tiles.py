"""The curve of attention on tiles, beside FlashAttention's and the lower bound. Needs matplotlib."""

import argparse
import json
import math
import subprocess
import time
from pathlib import Path

from common import hardware, publish, table
from matplotlib import rc_context
from matplotlib.figure import Figure

KERNEL = Path(__file__).parents[1] / "examples/dense_attention.peb"
TOKENS, WIDTH = 4096, 64
MEMORIES = [2**power for power in range(10, 20)]
PENS = {
    "Plain loops": ("#e69f00", 2, "-"),
    "FlashAttention": ("#d55e00", 4, "-"),
    "pebblec": ("#0072b2", 2, "-"),
    "Lower bound": ("#555555", 1.5, "--"),
}


def flash_attention(memory: int) -> int:
    rows = (memory - 1) // (2 * WIDTH + 2)
    return 2 * TOKENS * WIDTH * (1 + math.ceil(TOKENS / rows))


def draw(curves: dict[str, list[int]], path: Path) -> None:
    figure = Figure(figsize=(7.2, 4), layout="constrained")
    axes = figure.subplots()
    for name, (colour, width, style) in PENS.items():
        axes.plot(MEMORIES, curves[name], style, color=colour, linewidth=width, label=name)
    axes.set_xscale("log", base=2)
    axes.set_yscale("log")
    axes.set(xlabel="words of fast memory (M)", ylabel="words moved")
    axes.grid(color="#e6e6e6")
    axes.legend(frameon=False)
    with rc_context({"svg.hashsalt": "tiles", "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--page", type=Path, help="put the table in this page, and the plot beside it")
    options = parser.parse_args()
    sizes = ["-D", f"n={TOKENS}", "-D", f"d={WIDTH}", "-M", ",".join(map(str, MEMORIES))]
    began = time.monotonic()
    output = subprocess.check_output([options.binary, "compare", KERNEL, *sizes, "--emit", "json"])
    seconds, rows = time.monotonic() - began, json.loads(output)["rows"]
    curves = {
        "Plain loops": [row["source_order"] for row in rows],
        "FlashAttention": [flash_attention(memory) for memory in MEMORIES],
        "pebblec": [row["cost"] for row in rows],
        "Lower bound": [row["lower_bound"] for row in rows],
    }
    lines = table(["M", *curves], zip(MEMORIES, *curves.values(), strict=True))
    publish([f"{hardware()} `compare` took {seconds:.1f} s for all sizes.", "", *lines], options.page, "tiles")
    if options.page:
        draw(curves, options.page.with_suffix(".svg"))


if __name__ == "__main__":
    main()
