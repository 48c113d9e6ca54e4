"""Schedules: how much data a kernel moves through a fast memory."""

import html
import json
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from . import _native, _request
from ._native import Error
from ._process import in_worker
from ._request import Effort, Scheduler, Source

if TYPE_CHECKING:
    from ._native import _Request

MOST_KEPT_BYTES = 1 << 26
"""A longer trace is made only when it is asked for, by a second search."""


class Schedule:
    """A verified order of loads, stores and computations, from `schedule`. In a notebook it shows its page."""

    __module__ = "pebblec"

    cost: int
    """The lines that it loads and stores."""
    lower_bound: int
    """A cost that no schedule goes below."""
    stats: dict[str, Any]
    """All its figures, under the keys of the command's `--emit stats`."""

    def __init__(self, request: "_Request", options: dict[str, object]) -> None:
        self._found = in_worker(_native.schedule, request, options, MOST_KEPT_BYTES)
        self._job = (request, options) if self._found["trace"] is None else None
        self.stats = json.loads(self._found["stats"])
        self.cost, self.lower_bound = self.stats["cost"], self.stats["lower_bound"]

    def __repr__(self) -> str:
        return f"<pebblec.Schedule: {self._found['summary']}>"

    def trace(self) -> str:
        """The moves as text, which `pebblec verify` takes. For more than 64 MiB of it, the search runs again."""
        if refusal := self._found["refusal"]:
            raise Error(refusal)
        found = in_worker(_native.schedule, *self._job, sys.maxsize) if self._job else self._found
        if found["trace"] is None or found["stats"] != self._found["stats"]:
            raise Error("the files of this kernel have changed since it was scheduled")
        return found["trace"].decode()

    def html(self) -> str:
        """A page that draws it, and works offline."""
        return self._found["page"].decode()

    def _repr_html_(self) -> str:
        # The frame keeps the page's styles and keys apart from the notebook's.
        style = "width: 100%; height: 48rem; border: 0; resize: vertical"
        page = html.escape(self.html())
        return f'<iframe title="Schedule" sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'


def schedule(
    source: Source,
    data: Mapping[str, object] | None = None,
    *,
    M: int = 32,
    B: int = 1,
    fused: bool = False,
    tiles: bool = False,
    scheduler: Scheduler = "auto",
    effort: Effort = "normal",
    game: Literal["paper", "classic"] = "paper",
) -> Schedule:
    """Finds an order in which a kernel moves little data through a fast memory. It needs no C compiler.

    Args:
        source: As for `compile`, or a Graphviz DAG or a hyperDAG.
        data: Tensors and sizes by name, as for `compile`. Each dynamic size must be among them.
        M: The words of fast memory.
        B: The words of a line, which move together.
        fused: Whether a store and a load may be one move.
        tiles: Whether boxes of elements move, so that the time follows the tiles and not the terms.
        scheduler: The algorithm.
        effort: Its budget.
        game: For a DAG, whether it has partial computations (`"paper"`) or not (`"classic"`).

    Raises:
        Error: The kernel or its data are at fault, or its operands do not fit in fast memory.
        TypeError, ValueError: An argument is of the wrong kind.
    """
    machine = {"M": M, "B": B, "fused": fused}
    options = {**machine, "tiles": tiles, "scheduler": scheduler, "effort": effort, "game": game}
    found = Schedule(_request.request(source, data), _request.options(options))
    for warning in found._found["warnings"]:
        _request.warn(warning)
    return found
