"""Compiles sparse kernels whose pattern is known ahead of time, and calls them on scipy and numpy data.

`operator` gives a fast `A @ x`, and `ldl` and `lu` give solvers for one pattern. `compile` takes a kernel of your own,
and `schedule`, `compare` and `verify` tell how much data that has to move.
"""

import importlib
from typing import TYPE_CHECKING

from ._native import VERSION, Error

__all__ = [
    "Comparison",
    "Error",
    "Kernel",
    "Operator",
    "Phase",
    "PivotError",
    "Schedule",
    "Solver",
    "Term",
    "compare",
    "compile",
    "ldl",
    "lu",
    "operator",
    "schedule",
    "terms",
    "verify",
]
__version__: str = VERSION

if TYPE_CHECKING:
    from ._comparison import Comparison, compare
    from ._faults import PivotError
    from ._kernel import Kernel, Phase, compile
    from ._product import Operator, operator
    from ._schedule import Schedule, Term, schedule, terms, verify
    from ._solver import Solver, ldl, lu
else:
    # The command and the worker start in milliseconds, since nothing imports scipy until it is needed.
    def __getattr__(name: str) -> object:
        for module in ("_kernel", "_schedule", "_comparison", "_product", "_solver") if name in __all__ else ():
            if found := getattr(importlib.import_module(f".{module}", __name__), name, None):
                globals()[name] = found
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
