"""The settings of calibration: the factors on a case, how they are fitted, and the days that they were fitted on."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from simulator.study.section import Section, Share, Texts

_TARGETS = {
    "markup": ("fuels", "generators"),
    "derate": ("fuels", "generators"),
    "basis": ("fuels",),
    "limit": ("elements",),
}


class Factor(Section):
    kind: Literal["markup", "derate", "basis", "limit"] = Field(
        description="A share added to energy offers, a share taken off capacity, $/MMBtu added to a fuel's price, or "
        "a factor on limits."
    )
    fuels: Texts = Field(default=[], description="The fuels that it applies to, with the fuels based on them.")
    generators: Texts = Field(default=[], description="For `markup` and `derate`: the units, in place of `fuels`.")
    elements: Texts = Field(default=[], description="For `limit`: the branches and interfaces.")
    low: Share = Field(description="The least value that `calibrate` may give it.")
    high: Share = Field(description="The greatest. If it equals `low`, the factor is held there and not fitted.")
    value: Share | None = Field(
        default=None, description="What every run applies, and where a fit starts. Empty: the case as it is."
    )

    @model_validator(mode="after")
    def _applies_to_something(self) -> Self:
        given = tuple(name for name in ("fuels", "generators", "elements") if getattr(self, name))
        allowed = _TARGETS[self.kind]
        if len(given) != 1 or given[0] not in allowed:
            wanted = " or ".join(f"`{name}`" for name in allowed)
            raise ValueError(f"a {self.kind} takes {'either ' * (len(allowed) > 1)}{wanted}, and no other names")
        return self

    @model_validator(mode="after")
    def _has_sound_bounds(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"`low`, {self.low:g}, is above `high`, {self.high:g}")
        least = min(self.low, self.applied)
        most = max(self.high, self.applied)
        if self.kind == "markup" and least <= -1:
            raise ValueError("a markup is a share above -1, such as 0.1 or 10%")
        if self.kind == "derate" and (least < 0 or most >= 1):
            raise ValueError("a derate is the share taken off, from 0 to below 1, such as 0.1 or 10%")
        if self.kind == "limit" and least <= 0:
            raise ValueError("a factor on limits is above 0, such as 0.9 or 90%")
        if self.low == self.high and self.value is None:
            raise ValueError("`low` equals `high`, so give the `value` at which it is held")
        return self

    @property
    def neutral(self) -> float:
        """The value that leaves the case as it is."""
        return 1.0 if self.kind == "limit" else 0.0

    @property
    def applied(self) -> float:
        return self.neutral if self.value is None else self.value


class Calibration(Section):
    runs: int | None = Field(
        default=None, ge=1, le=100_000, description="The most runs that `calibrate` makes. Empty: 25 for each factor."
    )
    sample_days: int | None = Field(
        default=None, ge=1, description="Fit on this many days, spread over the study. Empty: on all that have prices."
    )


class Period(Section):
    start: date = Field(description="The first trading day.")
    end: date = Field(description="The last, which is included.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"`end`, {self.end}, is before `start`, {self.start}")
        return self

    def __str__(self) -> str:
        return str(self.start) if self.start == self.end else f"{self.start} to {self.end}"
