"""Deep plain DAGs, each with the orders that a textbook gives for it."""

import itertools
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

Node = tuple[int, ...]
Edge = tuple[Node, Node]
Key = Callable[[Edge], tuple[int, ...]]


@dataclass
class DeepDag:
    title: str
    yardstick: str
    edges: list[Edge]
    #: For a number of slots, sort keys of the edges. Without any, the yardstick is the depth-first order.
    keys: Callable[[int], list[Key]] = field(default=lambda _slots: [])

    def orders(self, slots: int) -> list[list[Edge]]:
        return [sorted(self.edges, key=key) for key in self.keys(slots)] or [depth_first(self.edges)]


def depth_first(edges: list[Edge]) -> list[Edge]:
    """Each operand is made when it is wanted, and added as soon as it is made."""
    pending: dict[Node, list[Node]] = {}
    for source, target in reversed(edges):
        pending.setdefault(target, []).append(source)
    read = {source for source, _ in edges}
    order, goals = [], [node for node in pending if node not in read]
    while goals:
        operands = pending[goals[-1]]
        if not operands:
            goals.pop()
        elif pending.get(operands[-1]):
            goals.append(operands[-1])
        else:
            order.append((operands.pop(), goals[-1]))
    return order


def in_strips(title: str, edges: list[Edge], slant: int) -> DeepDag:
    """For nodes (row, column): a few rows at a time, along a front that leans back by `slant` columns a row."""

    def key(rows: int) -> Key:
        return lambda edge: ((edge[1][0] - 1) // rows, edge[1][1] + slant * edge[1][0], edge[1][0])

    return DeepDag(title, "strips", edges, lambda slots: [key(rows) for rows in range(slots // 2 - 2, slots)])


def in_squares(title: str, edges: list[Edge]) -> DeepDag:
    """For edges into a step (1, i, j, k), or else out of one: a tile of (i, j) at a time, in which k rises."""

    def key(side: int) -> Key:
        def of_edge(edge: Edge) -> tuple[int, ...]:
            _, i, j, k = edge[1] if edge[1][0] == 1 else edge[0]
            return i // side, j // side, k, i, j, edge[1][0], -(edge[0][:3] == edge[1][:3])

        return of_edge

    def keys(slots: int) -> list[Key]:
        return [key(side) for side in range(1, slots) if side * side < slots]

    return DeepDag(title, "square tiles", edges, keys)


def fft(bits: int) -> DeepDag:
    points = itertools.product(range(bits), range(1 << bits))
    edges: list[Edge] = [((bit, other), (bit + 1, at)) for bit, at in points for other in (at, at ^ 1 << bit)]

    def key(stages: int) -> Key:
        def of_edge(edge: Edge) -> tuple[int, ...]:
            bit, at = edge[0][0], edge[1][1]
            first = bit - bit % stages
            return first, at >> first + stages, at % (1 << first), bit, at | 1 << bit

        return of_edge

    def keys(slots: int) -> list[Key]:
        return [key(stages) for stages in range(1, slots.bit_length() + 1)]

    return DeepDag(f"FFT of {1 << bits:,} points", "small FFTs", edges, keys)


def table(rows: int, columns: Callable[[int], range], steps: list[tuple[int, int]]) -> list[Edge]:
    """Each node (row, column) after the first row reads those that lie one of the `steps` from it."""
    nodes = [(row, column) for row in range(rows) for column in columns(row)]
    present = set(nodes)
    reads = [((row + down, column + across), (row, column)) for row, column in nodes for down, across in steps]
    return [(source, target) for source, target in reads if source in present and target[0] > 0]


def product(n: int) -> DeepDag:
    edges: list[Edge] = []
    for i, j, k in itertools.product(range(n), repeat=3):
        term = (1, i, j, k)
        edges += [((0, 0, i, k), term), ((0, 1, k, j), term), (term, (2, i, j))]
    return in_squares(f"product of {n} x {n} matrices", edges)


def elimination(n: int) -> DeepDag:
    steps = [(i, j, k) for i, j, k in itertools.product(range(n), repeat=3) if k < min(i, j)]
    operands = [((i, j, k + 1), [(i, j, k), (i, k, k), (k, j, k)]) for i, j, k in steps]
    edges: list[Edge] = [((1, *source), (1, *target)) for target, sources in operands for source in sources]
    return in_squares(f"L U of {n} x {n}", edges)


class Unrolled:
    """An iterative method on a random matrix, with a node for each multiplication and each sum."""

    def __init__(self, n: int) -> None:
        self.edges: list[Edge] = []
        self.numbers, draw = itertools.count(), random.Random(n)
        self.rows = [{column: self.node() for column in sorted({row, *draw.sample(range(n), 4)})} for row in range(n)]

    def node(self, *operands: Node) -> Node:
        node = (next(self.numbers),)
        self.edges += [(operand, node) for operand in dict.fromkeys(operands)]
        return node

    def vector(self) -> list[Node]:
        return [self.node() for _ in self.rows]

    def dot(self, left: list[Node], right: list[Node]) -> Node:
        return self.node(*map(self.node, left, right))

    def times(self, vector: list[Node]) -> list[Node]:
        return [self.dot(list(row.values()), [vector[column] for column in row]) for row in self.rows]

    def plus(self, vector: list[Node], factor: Node, other: list[Node]) -> list[Node]:
        return [self.node(own, self.node(factor, added)) for own, added in zip(vector, other, strict=True)]


def powers(n: int, steps: int) -> DeepDag:
    method = Unrolled(n)
    x = method.vector()
    for _ in range(steps):
        x = method.times(x)
    return DeepDag(f"{steps} products with a vector of {n}", "depth first", method.edges)


def conjugate_gradients(n: int, steps: int) -> DeepDag:
    method = Unrolled(n)
    x, residual = method.vector(), method.vector()
    direction, norm = residual, method.dot(residual, residual)
    for _ in range(steps):
        image = method.times(direction)
        length = method.node(norm, method.dot(direction, image))
        x, residual = method.plus(x, length, direction), method.plus(residual, length, image)
        norm, old_norm = method.dot(residual, residual), norm
        direction = method.plus(residual, method.node(norm, old_norm), direction)
    return DeepDag(f"{steps} steps of conjugate gradients on {n}", "depth first", method.edges)


def all_dags() -> Iterator[DeepDag]:
    yield fft(10)
    yield in_strips("pyramid of 96 rows", table(96, lambda row: range(96 - row), [(-1, 0), (-1, 1)]), 1)
    yield in_strips("48 stencil steps on 120", table(49, lambda _row: range(120), [(-1, -1), (-1, 0), (-1, 1)]), 1)
    yield in_strips("alignment of 72 by 90", table(73, lambda _row: range(90), [(-1, -1), (-1, 0), (0, -1)]), 0)
    yield product(20)
    yield elimination(30)
    yield powers(100, 8)
    yield conjugate_gradients(40, 8)
