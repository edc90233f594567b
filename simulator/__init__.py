"""Simulator of a nodal electricity market. The names in `__all__` are public, and every submodule is private."""

import importlib
import warnings
from typing import TYPE_CHECKING, Any

from simulator.errors import IdentityError, InputError, SimulatorError, SolveError, StoreError

if TYPE_CHECKING:
    from simulator.api.public import (
        Case,
        Results,
        audit,
        calibrate,
        capacity,
        check,
        compare,
        explain,
        export,
        import_case,
        init,
        read,
        report,
        run,
        score,
        value,
    )

__all__ = [
    "Case",
    "IdentityError",
    "InputError",
    "Results",
    "SimulatorError",
    "SolveError",
    "StoreError",
    "audit",
    "calibrate",
    "capacity",
    "check",
    "compare",
    "explain",
    "export",
    "import_case",
    "init",
    "read",
    "report",
    "run",
    "score",
    "value",
]

# pandas 2 warns that an empty table will count toward the types of a join. Our values are the same either way.
warnings.filterwarnings("ignore", "The behavior of .* concatenation with empty", FutureWarning, r"(simulator|flows)\.")

# A subpackage takes its name here when it first loads. Load this empty one now, so that `audit` stays the function.
importlib.import_module("simulator.audit")
del globals()["audit"]


def __getattr__(name: str) -> Any:
    """The engine loads on first use, so that the command starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'simulator' has no attribute {name!r}")
    from simulator.api import public

    return getattr(public, name)
