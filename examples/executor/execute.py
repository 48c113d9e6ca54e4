"""Executes a JSON schedule with numpy alone, as docs/formats.md describes it.

usage: execute.py SCHEDULE.json INPUTS.npz OUTPUTS.npz

An array holds a tensor in row-major order; of a sparse one, only the entries.
"""

import functools
import json
import math
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

Json = Any
Array = np.typing.NDArray[Any]

TYPES = {"f64": "f8", "f32": "f4", "i32": "i4", "i64": "i8", "u32": "u4", "u64": "u8"}
FUNCTIONS: dict[str, Any] = {"neg": np.negative, "select": np.where, "erf": np.vectorize(math.erf, otypes="d")}
BINARY: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "pow": np.power}
BINARY |= {"min": np.minimum, "max": np.maximum, "&": np.bitwise_and, "|": np.bitwise_or, "^": np.bitwise_xor}
BINARY |= {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
BINARY |= {"==": np.equal, "!=": np.not_equal}


def grid(lengths: list[int]) -> Array:
    """All points of a box, one in each column."""
    return np.indices(lengths).reshape(len(lengths), math.prod(lengths))


def blocks(move: Json) -> Iterator[tuple[Array, Array]]:
    """For each block of a move, its addresses and their places on the other side."""
    for block in move.get("blocks", [move]):
        loops = [*block.get("loops", []), {"count": block["words"], "strides": [1, 1]}]
        near, far = np.array([loop["strides"] for loop in loops]).T @ grid([loop["count"] for loop in loops])
        yield block["address"] + near, block.get("source", block.get("offset")) + far


def holds(conditions: Json, indices: Array) -> Array:
    result = np.ones(indices.shape[1], bool)
    for condition in conditions:
        value = np.array(condition["factors"], int) @ indices + condition["constant"]
        result &= value >= 0 if condition["is"] == ">=0" else value != 0
    return result


def evaluate(formula: Json, operands: list[Array]) -> Any:
    if not isinstance(formula, list):
        return operands[formula] if isinstance(formula, int) else np.array(formula["value"], operands[-1].dtype)
    name, values = formula[0], [evaluate(inner, operands) for inner in formula[1:]]
    if name in BINARY:
        return functools.reduce(BINARY[name], values)
    return (FUNCTIONS.get(name) or getattr(np, name))(*values)


def compute(move: Json, tables: Json, fast: Array, slow: Mapping[str, Array]) -> None:
    """Runs all terms of a COMPUTE at once: a row for each listed point, and a column for each point of the ranges."""
    ranges, places = move.get("ranges", []), move["places"]
    within = grid([own["end"] - own["start"] for own in ranges])
    indices = within + np.array([own["start"] for own in ranges], int)[:, None]
    within, indices = (each[:, holds(move.get("where", []), indices)] for each in (within, indices))
    table = np.array(tables[move["points"]] if "points" in move else [[0]] * len(places), float)[:, :, None]
    positions, values = [], []
    for place, listed in zip(places, table, strict=True):
        place = place or {"value": 0}
        at = (
            place.get("address", place.get("offset", 0))
            + listed
            + np.dot(place.get("steps", [0] * len(ranges)), within)
        )
        is_there = ~np.isnan(at) & holds(place.get("where", []), indices)
        positions.append(np.where(is_there, at, 0).astype(int))
        memory = np.array([place["value"]], fast.dtype) if "value" in place else slow[place["tensor"]]
        values.append(np.where(is_there, (fast if "address" in place else memory)[positions[-1]], 0))
    result = evaluate(move["formula"], [*values[1:], values[0]])
    if move["operator"] == "=":
        fast[positions[0]] = result
    else:
        BINARY[move["operator"][:-1]].at(fast, positions[0], result)


def execute(schedule: Json, inputs: Mapping[str, Array]) -> dict[str, Array]:
    """The `out` and `inout` tensors, flat. A transfer ends at once, so a WAIT has nothing to do."""
    dtype, tensors = TYPES[schedule["type"]], {tensor["name"]: tensor for tensor in schedule["tensors"]}
    fast: Array = np.zeros(schedule["machine"]["memory"], dtype)
    slow: dict[str, Array] = {
        name: np.array(own.get("values", np.zeros(own["length"])), dtype) for name, own in tensors.items()
    }
    for name, tensor in tensors.items():
        if tensor["role"] in ("in", "inout"):
            slow[name][tensor.get("positions", slice(None))] = np.ravel(inputs[name])
    resumes = 0
    for move in schedule["moves"]:
        parts = [("STORE", move["stored"]), ("LOAD", move["loaded"])] if "stored" in move else [(move["move"], move)]
        for kind, part in parts:
            if kind == "COMPUTE" and part.get("segment", 0) >= resumes:
                compute(part, schedule.get("points"), fast, slow)
                if "exit" in part and fast[part["places"][0]["address"]] != 0:
                    resumes = part["exit"]
            for near, far in blocks(part) if kind in ("LOAD", "STORE", "INIT", "COPY") else ():
                if kind == "STORE":
                    slow[part["tensor"]][far] = fast[near]
                elif kind == "INIT":
                    fast[near] = np.array(tensors[part["tensor"]]["initial"], dtype)
                else:
                    fast[near] = (fast if kind == "COPY" else slow[part["tensor"]])[far]
    results = {name: tensor for name, tensor in tensors.items() if tensor["role"] in ("out", "inout")}
    return {name: slow[name][tensor.get("positions", slice(None))] for name, tensor in results.items()}


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    np.savez(
        sys.argv[3], allow_pickle=False, **execute(json.loads(Path(sys.argv[1]).read_text()), np.load(sys.argv[2]))
    )
