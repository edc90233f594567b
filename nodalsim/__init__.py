"""Simulator of a nodal electricity market. `import simulator` gives the same objects."""

from typing import TYPE_CHECKING, Any

import simulator

if TYPE_CHECKING:
    from simulator import *  # noqa: F403
else:
    __all__ = simulator.__all__

    def __getattr__(name: str) -> Any:
        """The engine loads on first use."""
        if name not in __all__:
            raise AttributeError(f"module 'nodalsim' has no attribute {name!r}")
        return getattr(simulator, name)

    def __dir__() -> list[str]:
        return list(__all__)
