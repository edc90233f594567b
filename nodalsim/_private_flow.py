"""A Prefect flow that tells its server of its settings, and never of a case's tables."""

from collections.abc import Callable
from datetime import date
from pathlib import PurePath
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np
from prefect import Flow

P = ParamSpec("P")
R = TypeVar("R")


class PrivateFlow(Flow[P, R]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return super().serialize_parameters(_without_tables(parameters))

    def with_options(self, **options: Any) -> Self:
        """Prefect's copy is always a plain flow."""
        changed: Any = super().with_options(**options)
        changed.__class__ = type(self)
        return changed


def private_flow(name: str) -> Callable[[Callable[P, R]], Flow[P, R]]:
    """What it returns is not stored by Prefect, and the server shows its docstring's first line."""

    def decorate(function: Callable[P, R]) -> Flow[P, R]:
        summary = (function.__doc__ or "").partition("\n")[0]
        return PrivateFlow(function, name=name, description=summary, persist_result=False)

    return decorate


def _without_tables(value: Any, key: str = "") -> Any:
    """Anything but plain settings becomes the name of its type, such as `<Case>`."""
    if isinstance(value, dict) and key not in ("case", "overlays"):
        return {str(name): _without_tables(inner, str(name)) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_without_tables(inner, key) for inner in value]
    if isinstance(value, np.number | np.bool_):
        return value.item()
    if value is None or isinstance(value, str | int | float | date | PurePath):
        return value
    return f"<{type(value).__name__}>"
