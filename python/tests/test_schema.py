"""The JSON Schema against what is written, and what was stored."""

import json

import pytest
from jsonschema import Draft202012Validator
from support import PROJECT

import pebblec

SCHEMA = json.loads((PROJECT / "docs/schedule.schema.json").read_text())
GRAPH = 'digraph { a [words=3]; "b c" [op=f, words=2]; d [op=g, words=4]; a -> "b c" -> d; a -> d }'
EDGES = """const c: dense[9] = inf; in x: dense[9]; in A: sparse[9, 9] = grid(3, 3); out y: dense[9];
    phase only { y[i] = max(x[i - 1], c[i]); y[i] min= -x[j] * 2 where j != i; y[i] += max(A[i, j], A[j, i + 1]); }"""
PACKED = "const A: sparse[n, n] = grid(3, 3); in x: dense[n] packed; inout y: dense[n]; y += A * x;"


def closed(schema):
    """With no key allowed that it does not describe."""
    if isinstance(schema, list):
        return [*map(closed, schema)]
    if not isinstance(schema, dict):
        return schema
    is_described = "properties" in schema and "type" in schema
    return {key: closed(value) for key, value in schema.items()} | (
        {"additionalProperties": False} if is_described else {}
    )


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (GRAPH, {"M": 9, "overlap": True, "game": "paper"}),
        (GRAPH, {"M": 9, "game": "classic"}),
        (EDGES, {"M": 4, "fused": True}),
        (EDGES, {"M": 24, "overlap": True}),
        (PACKED, {"M": 4, "B": 2}),
        (PROJECT / "examples/heat.peb", {"M": 200, "B": 3, "tiles": True}),
    ],
)
def test_it_describes_each_key_that_is_written(source, options):
    Draft202012Validator(closed(SCHEMA)).validate(json.loads(pebblec.schedule(source, **options).json()))


def test_it_takes_stored_schedules_and_refuses_damaged_ones():
    Draft202012Validator.check_schema(SCHEMA)
    validator, files = Draft202012Validator(SCHEMA), sorted(PROJECT.glob("tests/fixtures/*/*.json"))
    assert files and all(validator.is_valid(json.loads(file.read_text())) for file in files)
    sound = pebblec.schedule(GRAPH, M=9, overlap=True, game="paper").json()
    for old, new in ('"version": 2', '"version": 1'), ('"places"', '"other"'), ('"tag":', '"tag":99'):
        assert not validator.is_valid(json.loads(sound.replace(old, new))), new
