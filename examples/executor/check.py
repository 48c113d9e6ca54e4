"""Executes the JSON of a sparse kernel, a fused dense one, and two with `select` and `until`. Needs `pebblec`."""

import json
import subprocess
from pathlib import Path

import numpy as np
from execute import Array, execute

EXAMPLES = Path(__file__).parents[1]
random = np.random.default_rng(0)


def check(kernel: str, flags: str, inputs: dict[str, Array], right: dict[str, Array]) -> None:
    command = ["pebblec", "compile", str(EXAMPLES / kernel), *flags.split(), "--emit", "json", "--quiet"]
    schedule = json.loads(subprocess.check_output(command))
    found = execute(schedule, inputs)
    for name, values in right.items():
        np.testing.assert_allclose(found[name], values.ravel(), rtol=1e-4, atol=1e-9)
    print(f"{kernel} {flags}: {len(schedule['moves'])} moves, right")


def sparse_product() -> None:
    rows, columns, values = np.loadtxt(EXAMPLES / "mesh.mtx", int, comments="%")[1:].T
    A, B, C = np.zeros((900, 900)), random.random((900, 8)), random.random((900, 8))
    A[rows - 1, columns - 1] = A[columns - 1, rows - 1] = values
    for flags in "-M 256 -B 4 --fused --effort fast", "-M 512 --overlap":
        check("spmm.peb", flags, {"B": B, "C": C}, {"C": C + A @ B})


def attention() -> None:
    Q, K, V = random.random((3, 200, 16))
    scores = np.exp(Q @ K.T)
    for flags in "--tiles", "--overlap":
        right = {"O": scores @ V / scores.sum(axis=1, keepdims=True)}
        check("dense_attention.peb", f"-D n=200 -D d=16 -M 4096 {flags}", {"Q": Q, "K": K, "V": V}, right)


def selections() -> None:
    inputs: dict[str, Array] = {"x": np.array([-1.5, 0, 2.25])}
    right: dict[str, Array] = {"y": np.array([10, -4, 9]), "w": np.array([-100, 1, 77.5])}
    for flags in "-M 6", "-M 16 --tiles":
        check("../tests/fixtures/select/limiter.peb", flags, inputs, right)


def exits() -> None:
    inputs: dict[str, Array] = {"x": np.array([40.0, -24, 8]), "limit": np.array([10.0])}
    right: dict[str, Array] = {"x": np.array([5, -3, 1]), "rounds": np.array([3]), "steps": np.array([6])}
    for flags in "-M 6", "-M 16 --tiles":
        check("../tests/fixtures/until/halving.peb", flags, inputs, right)


if __name__ == "__main__":
    sparse_product()
    attention()
    selections()
    exits()
