"""The kernel that einsum's subscripts stand for."""

import re
from collections import Counter
from collections.abc import Mapping
from string import ascii_uppercase
from typing import Any

import numpy as np

from . import _dense
from ._sparse import SPARSE

SUBSCRIPTS = re.compile(r"(?:[A-Za-z, ]|\.\.\.|->)+")
RESULT = "result"
TYPES = {"float32": "f32", "int32": "i32", "int64": "i64", "uint32": "u32", "uint64": "u64"}
"""Any other is computed in `f64`."""


def operands(data: object) -> dict[str, Any]:
    """Those of a list are called A, B and so on."""
    if isinstance(data, list | tuple):
        data = {ascii_uppercase[at % 26] + str(at // 26 or ""): value for at, value in enumerate(data)}
    if not isinstance(data, Mapping):
        raise TypeError('subscripts need the list of their operands, as in `compile("ij,j->i", [A, x])`')
    for name in data:
        if not isinstance(name, str) or not name.isidentifier() or name == RESULT:
            raise ValueError(f"an operand cannot be named {name!r}")
    return {name: value if isinstance(value, SPARSE) else _dense.numbers(name, value) for name, value in data.items()}


def _split(subscripts: str) -> tuple[list[str], str]:
    """The indices of each operand, and those of the result."""
    if "..." in subscripts:
        raise ValueError(f"the subscripts {subscripts!r} have an ellipsis; name each index")
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    uses = Counter(inputs.replace(",", ""))
    output = output if arrow else "".join(sorted(index for index, count in uses.items() if count == 1))
    for index, count in Counter(output).items():
        if count > 1 or index not in uses:
            raise ValueError(
                f"the result of {subscripts!r} has {index!r} {'twice' if count > 1 else 'but no operand has'}"
            )
    return inputs.split(","), output


def _lengths(inputs: list[str], given: dict[str, Any]) -> dict[str, int]:
    if len(inputs) != len(given):
        raise ValueError(f"the subscripts have {len(inputs)} operands, but {len(given)} are given")
    known: dict[str, tuple[int, str]] = {}
    for indices, (name, value) in zip(inputs, given.items(), strict=True):
        if len(indices) != value.ndim:
            raise ValueError(f"`{name}` has the shape {value.shape}, but the subscripts {indices!r}")
        for index, length in zip(indices, value.shape, strict=True):
            first, other = known.setdefault(index, (length, name))
            if length != first:
                raise ValueError(f"the index {index!r} has the length {first} in `{other}`, but {length} in `{name}`")
    return {index: length for index, (length, _) in known.items()}


def kernel(subscripts: str, given: dict[str, Any]) -> tuple[str, dict[str, object]]:
    """Its text, and the operands whose patterns it needs."""
    inputs, output = _split(subscripts)
    lengths = _lengths(inputs, given)
    sparse = {name: value for name, value in given.items() if isinstance(value, SPARSE)}
    listed = {index for indices, name in zip(inputs, given, strict=True) if name in sparse for index in indices}
    is_sparse = len(output) > 1 and listed.issuperset(output)

    def declared(role: str, name: str, indices: str, is_sparse: bool) -> str:
        return (
            f"{role} {name}: {'sparse' if is_sparse else 'dense'}[{', '.join(str(lengths[own]) for own in indices)}];"
        )

    def spelled(index: str) -> str:
        return spelled(index + "_") if index in given else index

    def access(name: str, indices: str) -> str:
        return f"{name}[{', '.join(map(spelled, indices))}]"

    lines = [
        f"type {TYPES.get(np.result_type(*(value.dtype for value in given.values())).name, 'f64')};",
        *(declared("in", name, indices, name in sparse) for name, indices in zip(given, inputs, strict=True)),
        declared("out", RESULT, output, is_sparse),
        f"{access(RESULT, output)} = {' * '.join(map(access, given, inputs))};",
    ]
    return "\n".join(lines), sparse
