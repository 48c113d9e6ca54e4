"""Schedules: how much data a kernel moves through a fast memory."""

import html
import json
import os
import sys
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from operator import index
from typing import TYPE_CHECKING, Any, Literal

from . import _graph, _native, _request
from ._native import Error
from ._process import in_worker
from ._request import Data, Effort, Game, Scheduler, Source

if TYPE_CHECKING:
    from ._native import _Given

MOST_KEPT_BYTES = 1 << 26
"""A longer trace is made only when it is asked for, by a second search. So is JSON of over an eighth of this."""


@dataclass(frozen=True)
class Term:
    """One update of one element, such as `"y[3]"`, or of a graph's node. It comes from `terms`."""

    __module__ = "pebblec"

    number: int
    """Its place in source order."""
    target: Hashable
    operator: str
    """Such as `"+="`."""
    operands: tuple[Hashable, ...]

    def __index__(self) -> int:
        return self.number


def _own_nodes(source: Source, given_names: Mapping[str, str]) -> dict[str, Hashable]:
    """The caller's node for each name in a trace."""
    nodes = _graph.by_name(source)
    return {name: nodes.get(given, given) for name, given in given_names.items()}


class Schedule:
    """A verified order of loads, stores and computations, from `schedule` or `verify`. A notebook shows its page."""

    __module__ = "pebblec"

    cost: int
    """The lines that it loads and stores."""
    lower_bound: int
    """A cost that no schedule goes below."""
    stats: dict[str, Any]
    """All its figures, under the keys of the command's `--emit stats`."""

    def __init__(self, source: Source, data: Data, options: Mapping[str, object], given: "_Given") -> None:
        job = (_request.request(source, data), _request.options(options), given)
        self._found = in_worker(_native.schedule, *job, [MOST_KEPT_BYTES, MOST_KEPT_BYTES // 8])
        self._job = None if self._found["trace"]["text"] and self._found["json"]["text"] else job
        self._nodes = _own_nodes(source, self._found["nodes"])
        self.stats = json.loads(self._found["stats"])
        self.cost, self.lower_bound = self.stats["cost"], self.stats["lower_bound"]
        _request.warn_of(self._found["warnings"])

    def __repr__(self) -> str:
        return f"<pebblec.Schedule: {self._found['summary']}>"

    def _text(self, kind: Literal["trace", "json"]) -> str:
        found = self._found
        if self._job and not found[kind]["text"] and not found[kind]["refusal"]:
            found = in_worker(_native.schedule, *self._job, [sys.maxsize, 0] if kind == "trace" else [0, sys.maxsize])
        text = found[kind]["text"]
        if text is None or found["stats"] != self._found["stats"]:
            raise Error(found[kind]["refusal"] or "the files of this kernel have changed since it was scheduled")
        return text.decode()

    def trace(self) -> str:
        """The moves as text, which `verify` takes. For more than 64 MiB of it, the search runs again."""
        return self._text("trace")

    def json(self) -> str:
        """The JSON schedule, which runs without the kernel. For more than 8 MiB of it, the search runs again."""
        return self._text("json")

    def moves(self) -> list[dict[str, Any]]:
        """The moves of the JSON schedule, with their addresses. For a graph, each `tensor` is its own node."""

        def with_node(keys: dict[str, Any]) -> dict[str, Any]:
            return {**keys, "tensor": self._nodes[keys["tensor"]]} if "tensor" in keys else keys

        moves: list[dict[str, Any]] = json.loads(self.json(), object_hook=with_node if self._nodes else None)["moves"]
        return moves

    def html(self) -> str:
        """A page that draws it, and works offline."""
        return self._found["page"].decode()

    def _repr_html_(self) -> str:
        # The frame keeps the page's styles and keys apart from the notebook's.
        style = "width: 100%; height: 48rem; border: 0; resize: vertical"
        page = html.escape(self.html())
        return f'<iframe title="Schedule" sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'


def _numbers(order: Iterable[Term | int]) -> list[int]:
    numbers = []
    for place, term in enumerate(order, 1):
        if not hasattr(term, "__index__"):
            raise TypeError(f"entry {place} of the order is {term!r}, but must be one of `terms`, or its number")
        if not 0 <= index(term) < 2**63:
            raise ValueError(f"entry {place} of the order is {term}, which is the number of no term")
        numbers.append(index(term))
    return numbers


def schedule(
    source: Source,
    data: Data = None,
    *,
    M: int = 32,
    B: int = 1,
    fused: bool = False,
    tiles: bool = False,
    overlap: bool = False,
    least_traffic: bool = False,
    scheduler: Scheduler = "auto",
    effort: Effort = "normal",
    game: Game | None = None,
    order: Iterable[Term | int] | None = None,
) -> Schedule:
    """Finds an order in which a kernel moves little data through a fast memory. It needs no C compiler.

    Args:
        source: As for `compile`, or a DAG: a networkx graph, or the text or path of a Graphviz DAG or a hyperDAG.
        data: Tensors and sizes by name, as for `compile`. Each dynamic size must be among them.
        M: The words of fast memory.
        B: The words of a line, which move together.
        fused: Whether a store and a load may be one move.
        tiles: Whether boxes of elements move, so that the time follows the tiles and not the terms.
        overlap: Whether room is kept for transfers to run beside the arithmetic. A kernel is then played on tiles.
        least_traffic: Whether tiles are chosen only by the lines that they move, and not by their speed too.
        scheduler: The algorithm.
        effort: Its budget.
        game: For a DAG, whether it has partial computations (`"paper"`, the default) or not (`"classic"`).
        order: All `terms` in an order of your own, or their numbers. It takes the place of the search.

    Raises:
        Error: The kernel, its data or the order are at fault, or its operands do not fit in fast memory.
        TypeError, ValueError: An argument is of the wrong kind.
    """
    if order is not None and (tiles or overlap or scheduler != "auto"):
        raise ValueError(
            "`order` takes the place of the search, so it goes with none of `tiles`, `overlap` and `scheduler`"
        )
    machine = {"M": M, "B": B, "fused": fused, "tiles": tiles, "overlap": overlap, "least_traffic": least_traffic}
    options = {**machine, "scheduler": scheduler, "effort": effort, "game": game}
    return Schedule(source, data, options, None if order is None else _numbers(order))


def terms(source: Source, data: Data = None, *, game: Game | None = None) -> list[Term]:
    """The terms of a kernel or a DAG in source order, to sort for the `order` of `schedule`."""
    found = in_worker(_native.terms, _request.request(source, data), _request.options({"game": game}))
    _request.warn_of(found["warnings"])
    nodes = _own_nodes(source, found["nodes"])

    def own(name: str) -> Hashable:
        return nodes.get(name.partition("[")[0], name)

    numbered = enumerate(found["terms"])
    return [Term(at, own(target), operator, tuple(map(own, operands))) for at, (target, operator, operands) in numbered]


def verify(source: Source, data: Data = None, *, trace: str | os.PathLike[str] | Mapping[str, Any]) -> Schedule:
    """Plays a schedule from elsewhere, on the machine and under the game that it names.

    Args:
        source, data: As for `schedule`.
        trace: The text or the path of a trace or a JSON schedule, or what `json.load` makes of the latter.

    Raises:
        Error: A move breaks a rule. The message shows the first.
    """
    if isinstance(trace, Mapping):
        # A message shows the line of the move.
        trace = json.dumps(dict(trace)).replace('{"move":', '\n{"move":')
    if not isinstance(trace, str | os.PathLike):
        raise TypeError(f"`trace` must be a schedule's text, path or parsed JSON, not {type(trace).__name__}")
    is_text = isinstance(trace, str) and ("\n" in trace or trace.lstrip().startswith("{"))
    return Schedule(source, data, {}, ("<trace>", str(trace)) if is_text else os.fsdecode(trace))
