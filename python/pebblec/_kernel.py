"""Kernels as Python functions."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NoReturn, Unpack

import numpy as np

from . import _dense, _native, _sparse
from ._build import build
from ._dense import Array, DType
from ._request import Data, Options, Source, is_einsum, request
from ._sparse import SPARSE, Matrix, Pattern


class _Function(_native.Function):
    """Adds the arguments that need conversion. A call without any is read and run in the native module.

    A matrix needs none once a call has shown that the `data` of its structure are the values as the C takes them.
    """

    def __init__(self, _owner: object, library: _native.Library, patterns: dict[str, Pattern]) -> None:
        self._library, self._patterns, self._dtype = library, patterns, library.dtype
        self._roles = {name: role for name, role, _ in self._parameters}
        matrices = {name for name, _, is_matrix in self._parameters if is_matrix}
        self._matrices = {name: pattern for name, pattern in patterns.items() if name in matrices}

    def __repr__(self) -> str:
        tensors = ", ".join(f"{role} {name}" for name, role in self._roles.items())
        return f"<pebblec.{type(self).__name__} on {self._dtype} ({tensors})>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("built code cannot be pickled or copied; make it again where it is needed, from the cache")

    def _convert_and_call(self, given: dict[str, Any]) -> Any:
        arrays, updates = dict(given), {}
        for name in filter(given.__contains__, self._roles):
            if self._roles[name] == "in":
                arrays[name] = self._read(name, given[name])
            else:
                arrays[name], updates[name] = self._borrow(name, given[name])
        _check_overlaps({name: given[name] for name in self._roles if name in given}, updates)
        returned = self._call(arrays, given)
        for update in updates.values():
            update()
        for position, name in enumerate(self._roles):
            if name in self._matrices and (structure := self._matrices[name].last_if_in_order()):
                self._expect(position, structure)
        return returned

    def _matrix(self, name: str, values: Array) -> Matrix:
        return self._matrices[name].matrix(values)

    def _read(self, name: str, value: Matrix) -> Array:
        if name in self._matrices:
            matrix = _sparse.listed(name, value)
            _dense.check_safe(name, matrix.dtype, self._dtype)
            return self._matrices[name].values(matrix, self._dtype)
        if isinstance(value, SPARSE) and name in self._patterns:
            raise TypeError(f"`{name}` has dense blocks, so it must be an array with one block for each entry")
        return _dense.readable(name, value.toarray() if isinstance(value, SPARSE) else value, self._dtype)

    def _borrow(self, name: str, value: Matrix) -> tuple[Array, Callable[[], None]]:
        """An array for the C to write, and what then makes `value` hold the result."""
        if name not in self._matrices:
            view = _dense.writable(name, value, self._dtype)
            array = _dense.plain(view, self._dtype)
            return array, lambda: None if array is view else np.copyto(view, array)
        if not isinstance(value, SPARSE):
            raise TypeError(f"`{name}` is sparse and written, so it must be scipy's, not {type(value).__name__}")
        matrix, pattern = _sparse.listed(name, value), self._matrices[name]
        _dense.writable(name, matrix.data, self._dtype)
        values = pattern.sides_of(matrix, is_written=True)[0].read(matrix.data, self._dtype)
        return values, partial(pattern.update, value, values)


def _memory(tensor: Any) -> Array | None:
    data = getattr(tensor, "data", None) if isinstance(tensor, SPARSE) else tensor
    return data if isinstance(data, np.ndarray) else None


def _check_overlaps(tensors: dict[str, Any], written: Iterable[str]) -> None:
    """The native module sees only the copies of what was converted, so this looks at the tensors as they were given."""
    others = {name: (tensor, _memory(tensor)) for name, tensor in tensors.items()}
    for name in written:
        tensor, own = others.pop(name)
        for other, (value, memory) in others.items():
            is_same = value is tensor and isinstance(value, SPARSE)
            if is_same or (own is not None and memory is not None and _dense.overlap(own, memory)):
                raise ValueError(f"`{name}` is written, and overlaps `{other}`")


class Phase(_Function):
    """One phase of a kernel, from `Kernel.phases`. It is called as a `Kernel` is, with only the tensors that it uses.

    An `out` that an earlier phase has made is passed as an `inout`. A call before the earlier phases have run raises
    `RuntimeError`.
    """

    __module__ = "pebblec"


class Kernel(_Function):
    """A built kernel, from `compile`.

    Call it with each `in` and `inout` tensor by name, and with each dynamic size that no array has as a dimension.
    It updates the `inout` tensors in place, and returns the `out` tensors: `None` if there is none, the tensor if
    there is one, and else a tuple in the order of their declarations.
    An `out` that is passed by name is filled and returned.

    A dense tensor is a numpy array of any order or stride. A sparse one is a scipy matrix of any format whose nonzeros
    lie in the compiled pattern; as a result it is a `csr_array`. One with dense blocks is an array that has a block
    for each entry, in the order of `pattern`.

    A call releases the GIL, and several threads may call at once. It raises `TypeError` or `ValueError` for an argument
    of the wrong type or shape, an entry outside the pattern, and a written tensor that overlaps another.
    """

    __module__ = "pebblec"

    @property
    def dtype(self) -> DType:
        """The type of all its tensors."""
        return self._dtype

    def pattern(self, name: str) -> Matrix:
        """The compiled pattern of the sparse argument `name`, given or inferred, as a `csr_array` of ones."""
        if name not in self._patterns:
            raise ValueError(f"the kernel has no sparse argument named `{name}`")
        return self._patterns[name].matrix(np.ones(self._patterns[name].entries, self._dtype))

    def phases(self, /, **sizes: int) -> dict[str, Phase]:
        """The kernel's phases by name, on new temps that they share. `sizes` gives each dynamic size."""
        return self._phases(sizes, with_optional=False)

    def all_phases(self, /, **sizes: int) -> dict[str, Phase]:
        """As `phases`, with the optional ones too."""
        return self._phases(sizes, with_optional=True)

    def _phases(self, sizes: dict[str, int], with_optional: bool) -> dict[str, Phase]:
        shared = _native.Workspace(self._library, sizes)
        names = [name for name, is_optional in self._library.phases if with_optional or not is_optional]
        return {name: Phase((shared, number), self._library, self._patterns) for number, name in enumerate(names)}


class _Einsum(Kernel):
    """Takes its operands by position too."""

    def __call__(self, /, *operands: object, **named: object) -> Any:
        names = list(self._roles)[:-1]
        if len(operands) > len(names):
            raise TypeError(f"the subscripts have {len(names)} operands, but {len(operands)} are given")
        return super().__call__(**dict(zip(names, operands, strict=False)), **named)

    def __repr__(self) -> str:
        return super().__repr__().replace(type(self).__name__, "Kernel", 1)


def compile(source: Source, data: Data = None, **options: Unpack[Options]) -> Kernel:
    """Compiles a kernel and builds it with `$CC`, unless the cache has it.

    Args:
        source: The kernel's text, the path of its file, or the name of a ready-made kernel such as `"spgemm"`.
            It may also be einsum's subscripts, such as `"ij,jk->ik"`, and `data` then the list of their operands.
        data: Tensors and sizes by name. A tensor is a scipy matrix, an array, a number or the path of a file.
            A `const` is compiled in; of any other tensor only the shape and the pattern count.
        threads: Whether OpenMP shares the work among the cores. The default is not to.
        effort: The budget of the searches: `"fast"`, `"normal"` (the default) or `"max"`.
        fma: With `False`, each product is rounded before it is added.
        progress: Whether a long build shows how far it is. By default it does in a terminal or a notebook.
        M, B: The words of a cache that is the only one, and of its lines.
        scheduler, target, shape, prefetch, fuse: As the command's flags. The target defaults to this processor's.

    Raises:
        Error: The kernel or its data are at fault, or there is no working C compiler.
        TypeError, ValueError: An argument or option is of the wrong kind.
    """
    library, patterns = build(request(source, data, lends=True), options)
    return (_Einsum if is_einsum(source, data) else Kernel)(library, library, patterns)
