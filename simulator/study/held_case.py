"""A case in memory, as the value of a study's setting `case`."""

from typing import Annotated, Any, Self

from pydantic import ValidatorFunctionWrapHandler, WrapValidator

HELD_PREFIX = "memory:"


class HeldCase(str):
    """Its text, such as `memory:3fa2c81b09de`, is a hash of its contents. That is all that a manifest stores."""

    layers: tuple[Any, ...]  # of `simulator.case.layers`: the base, and then each overlay
    timezone: str | None  # of its times with no offset. None leaves that to the study.
    date_order: str | None

    def __new__(cls, digest: str, layers: tuple[Any, ...], timezone: str | None, date_order: str | None) -> Self:
        held = super().__new__(cls, HELD_PREFIX + digest)
        held.layers = layers
        held.timezone = timezone
        held.date_order = date_order
        return held

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.removeprefix(HELD_PREFIX), self.layers, self.timezone, self.date_order

    def __deepcopy__(self, memo: object) -> Self:
        return self


class HoldsCase:
    """What a study may give as its `case`, in place of a path."""

    _held: HeldCase


def _kept_whole(value: Any, as_text: ValidatorFunctionWrapHandler) -> Any:
    return value if isinstance(value, HeldCase) else as_text(value)


CaseName = Annotated[str, WrapValidator(_kept_whole)]
