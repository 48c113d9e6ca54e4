"""The size and the speed of the C for a scratchpad, beside the C for a cache. Needs numpy and a C compiler."""

import argparse
import ctypes
import re
import subprocess
import tempfile
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from common import hardware, publish, table

EXAMPLES = Path(__file__).parents[1] / "examples"
PRODUCT = "type f32; size n = 512; in A: dense[n, n]; in B: dense[n, n]; out C: dense[n, n]; C = A * B;"
LAYERS = """type f32; in X: dense[512, 128]; in W: dense[128, 512]; in V: dense[512, 128]; temp H: dense[512, 512];
    out Y: dense[512, 128]; H = X * W then max(H, 0); Y = H * V;"""
STENCIL = """type f32; inout u: dense[1024, 1024]; temp t: dense[1024, 1024];
    t[i, j] = 0.25 * (u[i - 1, j] + u[i + 1, j] + u[i, j - 1] + u[i, j + 1]);
    u[i, j] = 0.25 * (t[i - 1, j] + t[i + 1, j] + t[i, j - 1] + t[i, j + 1]);"""
SPMV = "type f32; const A: sparse[n, n] = grid(200, 200); in x: dense[n]; out y: dense[n]; y = A * x;"
ATTENTION = (EXAMPLES / "dense_attention.peb").read_text().replace("n = 8", "n = 1024").replace("d = 4", "d = 64")
CASES = {
    "Product of order 512": (PRODUCT, 16384),
    "Two dense layers": (LAYERS, 16384),
    "Attention on 1,024 tokens": (ATTENTION, 65536),
    "Two sweeps of a stencil": (STENCIL, 16384),
    "Pruned layer": ((EXAMPLES / "scratchpad/layer.peb").read_text(), 8192),
    "SpMV on a grid of 200 x 200": (SPMV, 8192),
}
MACROS = """#include <string.h>
#define PEBBLEC_LOAD(to, from, words) memcpy(to, from, (words) * sizeof *(to))
#define PEBBLEC_STORE PEBBLEC_LOAD
"""
ROUNDS, SECONDS_PER_ROUND = 15, 0.05


@dataclass(frozen=True)
class Built:
    call: Callable[[], object]
    arrays: list[np.typing.NDArray[np.float32]]
    object_bytes: int


def build(binary: Path, kernel: str, flags: list[str], folder: Path) -> Built:
    command = [str(binary), "compile", "-", "--emit", "c", "--quiet", *flags]
    source = subprocess.check_output(command, input=kernel, text=True)
    code, library = folder / "kernel.o", folder / "kernel.so"
    subprocess.run(
        ["cc", "-O3", "-march=native", "-fPIC", "-xc", "-c", "-", "-o", code],
        input=MACROS + source,
        text=True,
        check=True,
    )
    subprocess.run(["cc", "-shared", code, "-lm", "-o", library], check=True)
    loaded, random = ctypes.CDLL(str(library)), np.random.default_rng(0)
    loaded.kernel_workspace.restype = ctypes.c_size_t
    arrays = [
        (random.random(int(length)) / 4).astype(np.float32) for length in re.findall(r"\], (\d+) elements", source)
    ]
    work = np.zeros(loaded.kernel_workspace(), np.uint8)
    call = partial(loaded.kernel_with, *(array.ctypes.data_as(ctypes.c_void_p) for array in [work, *arrays]))
    call()
    return Built(call, arrays, int(subprocess.check_output(["size", code], text=True).split()[6]))


def measure(binary: Path, kernel: str, memory: int) -> list[object]:
    scratchpad = ["--style", "scratchpad", "-M", str(memory)]
    with tempfile.TemporaryDirectory() as folder:
        ways = [[], [*scratchpad, "--tiles"], [*scratchpad, "--overlap"]]
        built = [build(binary, kernel, flags, Path(tempfile.mkdtemp(dir=folder))) for flags in ways]
    for other in built[1:]:
        np.testing.assert_allclose(other.arrays[-1], built[0].arrays[-1], rtol=1e-3, atol=1e-5)
    calls = max(1, round(SECONDS_PER_ROUND / timeit.timeit(built[0].call, number=1)))
    times = np.min([[timeit.timeit(own.call, number=calls) / calls for own in built] for _ in range(ROUNDS)], axis=0)
    sizes = [round(own.object_bytes / 1024) for own in built]
    return [memory * 4 // 1024, *(f"{1000 * time:.3f}" for time in times), *sizes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--page", type=Path, help="put the table in this page")
    options = parser.parse_args()
    ways = ["cache", "`--tiles`", "`--overlap`"]
    titles = ["Kernel", "Scratchpad, KB", *(f"ms, {way}" for way in ways), *(f"KB, {way}" for way in ways)]
    rows = [[name, *measure(options.binary, *case)] for name, case in CASES.items()]
    publish([hardware(), "", *table(titles, rows)], options.page, "scratchpad")


if __name__ == "__main__":
    main()
