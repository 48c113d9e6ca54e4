"""Costs across sizes of fast memory."""

import json
from collections.abc import Iterable
from operator import index
from typing import TYPE_CHECKING

from . import _native, _request
from ._process import in_worker
from ._request import Data, Effort, Game, Scheduler, Source

if TYPE_CHECKING:
    from ._native import _Compared


class Comparison:
    """Costs for several sizes of fast memory, from `compare`. It prints as a table, and a notebook plots it."""

    __module__ = "pebblec"

    rows: list[dict[str, int]]
    """By increasing size, each with `memory`, `cost`, `lower_bound`, `source_order` and `lru`.

    On tiles, a baseline that was not played is 0.
    """
    compulsory: int
    """The traffic that no size of fast memory avoids."""

    def __init__(self, found: "_Compared") -> None:
        self._found, figures = found, json.loads(found["json"])
        self.rows, self.compulsory = figures["rows"], figures["compulsory"]

    def __repr__(self) -> str:
        return self._found["table"].rstrip()

    def svg(self) -> str:
        """A plot of cost against size."""
        return self._found["svg"]

    _repr_svg_ = svg


def compare(
    source: Source,
    data: Data = None,
    *,
    M: Iterable[int] | int = (),
    B: int = 1,
    fused: bool = False,
    tiles: bool = False,
    overlap: bool = False,
    least_traffic: bool = False,
    scheduler: Scheduler = "auto",
    effort: Effort = "normal",
    game: Game | None = None,
) -> Comparison:
    """Schedules a kernel for each size in `M`, on tiles if its terms are too many.

    Without sizes it takes powers of two, until more memory gains nothing. The other arguments are as for `schedule`.
    """
    try:
        sizes = [index(size) for size in (M if isinstance(M, Iterable) else [M])]
    except TypeError:
        raise TypeError(f"`M` must be a list of whole numbers, not {M!r}") from None
    if wrong := [size for size in sizes if not 0 < size < 2**63]:
        raise ValueError(f"`M` must be at least 1 and below 2^63, not {wrong[0]}")
    machine = {"B": B, "fused": fused, "tiles": tiles, "overlap": overlap, "least_traffic": least_traffic}
    options = _request.options({**machine, "scheduler": scheduler, "effort": effort, "game": game})
    found = in_worker(_native.compare, _request.request(source, data), options, sizes)
    _request.warn_of(found["warnings"])
    return Comparison(found)
