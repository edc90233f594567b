"""The settings of the markets that follow the day-ahead one."""

from datetime import datetime
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from simulator.study.section import HoursEnding, Multiplier, Section, Texts
from simulator.written_times import as_written

QUARTER_MINUTES = 15


class BidChange(Section):
    generators: Texts = Field(default=[], description="Units whose offers change. Empty means any.")
    fuels: Texts = Field(default=[], description="Only units with these fuels, or with fuels based on them.")
    owners: Texts = Field(default=[], description="Only units of these owners.")
    hours_ending: HoursEnding = Field(default=[], description="Only these local hours, 1 to 24.")
    start: datetime | None = Field(default=None, description="Only from this local time.")
    end: datetime | None = Field(default=None, description="Only until this local time.")
    multiply: Multiplier = Field(default=1.0, ge=0, description="Factor on each step's price.")
    add: float = Field(default=0.0, description="$/MWh added after the factor.")

    @property
    def filters(self) -> dict[str, list[str]]:
        """The names given, by the column of `generators` that they are looked for in."""
        given = {"generator": self.generators, "fuel": self.fuels, "owner": self.owners}
        return {column: names for column, names in given.items() if names}

    @field_validator("start", "end", mode="before")
    @classmethod
    def _written_time(cls, time: Any) -> datetime | None:
        try:
            return None if time is None else as_written(str(time))
        except ValueError as error:
            # A section does not see the study's `date_order`.
            raise ValueError(f"{time!r} {str(error).partition(' or set `date_order`')[0]}") from None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not {"multiply", "add"} & self.model_fields_set:
            raise ValueError("give `multiply` or `add`")
        if self.start and self.end:
            if (self.start.tzinfo is None) != (self.end.tzinfo is None):
                is_reversed = self.end.replace(tzinfo=None) <= self.start.replace(tzinfo=None)
            else:
                is_reversed = self.end <= self.start
            if is_reversed:
                raise ValueError("`end` must be after `start`")
        return self


class RealTime(Section):
    enabled: bool = Field(default=True, description="Run the real-time market.")
    step_minutes: int = Field(default=5, ge=1, le=60, description="Length of an interval. Must divide 60.")
    lookahead_steps: int = Field(
        default=12, ge=1, le=288, description="Intervals in each dispatch. Only the first binds."
    )
    reserves: Literal["held", "recleared"] = Field(
        default="held", description="Hold the day-ahead reserve awards, or clear them all again."
    )
    release_price: float | None = Field(
        default=None, gt=0, description="$/MWh for releasing a held reserve award. By default, `penalties.reserve`."
    )
    commitment: Literal["shortage", "economic"] = Field(
        default="shortage",
        description="Start units only to relieve a shortage, or also start and stop them to save cost.",
    )
    commitment_hours: float = Field(
        default=4,
        ge=0.25,
        le=12,
        description="How far `economic` commitment looks ahead, and so which units it reaches.",
    )
    forecast: Literal["actual", "persistence"] = Field(
        default="actual",
        description="A look-ahead sees what will happen, or the present forecast error carried forward.",
    )
    hold_charge: bool = Field(
        default=False, description="Storage keeps the charge that the rest of its day-ahead schedule needs."
    )
    transfers: bool = Field(default=True, description="`false` holds each of `areas` to its day-ahead net export.")
    random_outages: bool = Field(default=False, description="Draw forced outages from `outage_rate` and `repair_h`.")
    bid_changes: list[BidChange] = Field(
        default=[], description="Rules that change real-time offers, applied in order."
    )

    @field_validator("step_minutes")
    @classmethod
    def _divides_the_hour(cls, minutes: int) -> int:
        if 60 % minutes:
            raise ValueError("must divide 60")
        return minutes


class FifteenMinute(Section):
    lookahead_steps: int = Field(
        default=4, ge=1, le=96, description="Intervals in each of its runs. Only the first binds."
    )

    def check_fits(self, real_time: RealTime) -> None:
        """Raises ValueError."""
        if not real_time.enabled:
            raise ValueError("needs real time, but `real_time.enabled` is false; set `fifteen_minute` to null too")
        if QUARTER_MINUTES % real_time.step_minutes:
            raise ValueError(
                f"the steps do not nest: `real_time.step_minutes` is {real_time.step_minutes}, and must divide 15"
            )
