"""A networkx graph in the place of a kernel."""

from collections.abc import Hashable
from numbers import Integral
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

if TYPE_CHECKING:
    from ._native import _Graph

ROLES = ("in", "inout", "out", "temp")


@runtime_checkable
class Graph(Protocol):
    """What is used of a `DiGraph` or a `MultiDiGraph`, so that networkx need not be installed."""

    @property
    def nodes(self) -> Any: ...

    def is_directed(self) -> bool: ...


def by_name(source: object) -> dict[str, Hashable]:
    """The nodes of a graph under their names. Any other source has none."""
    names: dict[str, Hashable] = {}
    for node in source.nodes if isinstance(source, Graph) else ():
        if names.setdefault(str(node), node) is not node:
            raise ValueError(f"the nodes {names[str(node)]!r} and {node!r} have the same name")
    return names


def _node(name: str, attributes: dict[str, Any]) -> tuple[str, int, str, str]:
    words, op, role = attributes.get("words", 1), attributes.get("op"), attributes.get("role")
    if isinstance(words, bool) or not isinstance(words, Integral) or not 0 < int(words) < 2**64:
        raise ValueError(f"the `words` of the node `{name}` must be a whole number from 1, not {words!r}")
    if not isinstance(op, str | None):
        raise TypeError(f"the `op` of the node `{name}` must be a string, not {type(op).__name__}")
    if role is not None and role not in ROLES:
        raise ValueError(f"the `role` of the node `{name}` must be one of {', '.join(ROLES)}, not {role!r}")
    return name, int(words), str(op or ""), str(role or "")


def listed(graph: Any) -> "_Graph":
    """Its nodes, and the edges into each by their `argument`, or else in the order in which they were added."""
    if not graph.is_directed():
        raise TypeError("a graph must be directed")
    nodes = by_name(graph)
    numbers = {node: number for number, node in enumerate(nodes.values())}
    given = [*graph.in_edges(data="argument", default=0)]
    for start, end, argument in given:
        if not isinstance(argument, Integral):
            raise TypeError(f"the `argument` of the edge from `{start}` to `{end}` must be a whole number")
    edges = [(numbers[start], numbers[end]) for start, end, _ in sorted(given, key=lambda edge: edge[2])]
    return [_node(name, graph.nodes[node]) for name, node in nodes.items()], edges
