from collections.abc import Callable
from typing import Any, Literal, Self, TypeAlias, TypedDict, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

__all__ = [
    "VERSION",
    "Error",
    "Factors",
    "Function",
    "Library",
    "Structure",
    "Workspace",
    "compare",
    "compile",
    "main",
    "needs_values",
    "orders",
    "schedule",
    "terms",
]

_Graph: TypeAlias = tuple[list[tuple[str, int, str, str]], list[tuple[int, int]]]
_Source: TypeAlias = tuple[str, str] | str | _Graph
_Given: TypeAlias = tuple[str, str] | str | list[int] | None
_Binding: TypeAlias = int | str | tuple[str, tuple[int, ...], list[bytes] | None, bytes]
_Request: TypeAlias = tuple[_Source, dict[str, _Binding]]

class _Compiled(TypedDict):
    source: str
    signature: str
    patterns: dict[str, tuple[list[int], bytes]]
    warnings: list[str]
    files: list[str]

class _Written(TypedDict):
    text: bytes | None
    refusal: str | None

class _Scheduled(TypedDict):
    stats: str
    summary: str
    page: bytes
    trace: _Written
    json: _Written
    nodes: dict[str, str]
    warnings: list[str]

class _Listed(TypedDict):
    terms: list[tuple[str, str, list[str]]]
    nodes: dict[str, str]
    warnings: list[str]

class _Compared(TypedDict):
    json: str
    table: str
    svg: str
    warnings: list[str]

VERSION: str

class Error(Exception): ...

@final
class Library:
    def __new__(cls, path: str, signature: str, threads: bool, tables: NDArray[np.uint8]) -> Self: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    @property
    def phases(self) -> list[tuple[str, bool]]: ...

@final
class Factors:
    def __new__(
        cls,
        library: Library,
        starts: NDArray[np.uint32],
        columns: NDArray[np.uint32],
        orders: list[NDArray[np.uint32]],
        signs: NDArray[np.int8] | None,
    ) -> Self: ...
    def values(self) -> NDArray[Any]: ...
    def pivots(self) -> NDArray[Any]: ...
    def least_pivot_share(self) -> float: ...
    def trial_error(self) -> float: ...
    def factor(self, data: object, sources: NDArray[np.uint32] | None) -> list[tuple[str, int]] | None: ...
    def solve(
        self, b: object, is_transposed: bool
    ) -> NDArray[Any] | tuple[NDArray[Any], list[float]] | tuple[None, tuple[str, int]] | str | None: ...

@final
class Structure:
    def __new__(cls, matrix: object) -> Self: ...
    def fits(self, matrix: object) -> bool: ...

@final
class Workspace:
    def __new__(cls, library: Library, given: dict[str, int]) -> Self: ...

@disjoint_base
class Function:
    def __new__(cls, owner: Library | tuple[Workspace, int], *_rest: object) -> Self: ...
    def __call__(self, /, **arguments: object) -> Any: ...
    def _call(self, arrays: dict[str, Any], given: dict[str, Any]) -> Any: ...
    def _expect(self, position: int, structure: Structure) -> None: ...
    @property
    def _parameters(self) -> list[tuple[str, Literal["in", "inout", "out"], bool]]: ...

def compile(given: _Request, options: dict[str, object], report: Callable[[float | bytes], object]) -> _Compiled: ...
def schedule(request: _Request, options: dict[str, object], given: _Given, rooms: list[int]) -> _Scheduled: ...
def terms(request: _Request, options: dict[str, object]) -> _Listed: ...
def compare(request: _Request, options: dict[str, object], memories: list[int]) -> _Compared: ...
def orders(request: _Request, names: list[str]) -> list[bytes]: ...
def needs_values(source: _Source, names: list[str]) -> list[bool | None]: ...
def main(arguments: list[str]) -> int: ...
