"""Every setting of a study, as one typed model. The descriptions make the reference page."""

import zoneinfo
from datetime import date, datetime, timedelta
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from simulator.clock import HOUR, Intervals, midnight, month_of
from simulator.errors import suggestion


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Texts = Annotated[list[str], BeforeValidator(_as_list)]
HoursEnding = Annotated[list[Annotated[int, Field(ge=1, le=24)]], BeforeValidator(_as_list)]
Scope = Literal["listed", "all", "none"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class Security(Section):
    branch_losses: Scope = Field(
        default="listed", description="Branch losses to enforce: those `listed`, `all` or `none`."
    )
    generator_losses: Scope = Field(default="listed", description="The same for generator losses.")
    ras: bool = Field(
        default=True, description="Model remedial action schemes. `false` enforces the branch loss alone."
    )
    pickup: Literal["capacity", "committed"] = Field(
        default="capacity", description="Who picks up lost output: every unit not on outage, or only those online."
    )


class DayAhead(Section):
    gap: float = Field(default=0.001, ge=0, lt=1, description="Relative optimality gap of the unit commitment.")
    lookahead_hours: int = Field(
        default=12,
        ge=0,
        le=168,
        description="Hours cleared past the day. Stops where the data, or a study in `hours`, ends.",
    )
    time_limit_seconds: float | None = Field(
        default=None, gt=0, description="Longest time for one integer solve. Once hit, results depend on the machine."
    )


class BidChange(Section):
    generators: Texts = Field(default=[], description="Units whose offers change. Empty means any.")
    fuels: Texts = Field(default=[], description="Only units with these fuels.")
    owners: Texts = Field(default=[], description="Only units of these owners.")
    hours_ending: HoursEnding = Field(default=[], description="Only these local hours, 1 to 24.")
    start: datetime | None = Field(default=None, description="Only from this local time.")
    end: datetime | None = Field(default=None, description="Only until this local time.")
    multiply: float = Field(default=1.0, ge=0, description="Factor on each step's price.")
    add: float = Field(default=0.0, description="$/MWh added after the factor.")

    @property
    def filters(self) -> dict[str, list[str]]:
        """The names given, by the column of `generators` that they are looked for in."""
        given = {"generator": self.generators, "fuel": self.fuels, "owner": self.owners}
        return {column: names for column, names in given.items() if names}

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not {"multiply", "add"} & self.model_fields_set:
            raise ValueError("give `multiply` or `add`")
        if self.start and self.end and self.end.replace(tzinfo=None) <= self.start.replace(tzinfo=None):
            raise ValueError("`end` must be after `start`")
        return self


class RealTime(Section):
    enabled: bool = Field(default=True, description="Run the real-time market.")
    step_minutes: int = Field(default=5, ge=1, le=60, description="Length of an interval. Must divide 60.")
    lookahead_steps: int = Field(
        default=12, ge=1, le=288, description="Intervals in each dispatch. Only the first binds."
    )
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


class Crr(Section):
    method: Literal["direct", "ignore"] = Field(
        default="direct", description="How the auction treats contingencies that trip generators."
    )
    release: float = Field(default=1.0, ge=0, description="Share of every limit that the auction sells.")
    funding: Literal["full"] = Field(default="full", description="Who bears a shortfall of congestion rent.")


class Penalties(Section):
    transmission: float = Field(default=2000, gt=0, description="$/MWh for flow above a limit.")
    unserved: float = Field(default=10000, gt=0, description="$/MWh for shed load that has no `shed_steps`.")
    surplus: float = Field(default=1000, gt=0, description="$/MWh for output forced below a unit's minimum.")


class Study(Section):
    case: str = Field(description="A folder of tables, an RTS-GMLC folder, or `rts-gmlc`.")
    overlays: Texts = Field(default=[], description="Folders of tables laid over the case, in order.")
    start: date = Field(ge=date(1900, 1, 1), le=date(2200, 1, 1), description="The first trading day.")
    days: int | None = Field(
        default=None, ge=1, le=20_000, description="Trading days to run. 1 unless `hours` is given."
    )
    hours: int | None = Field(default=None, ge=1, le=480_000, description="Hours to run, in place of `days`.")
    timezone: str = Field(default="UTC", description="Zone of trading days, times of use and times with no offset.")
    date_order: Literal["month_first", "day_first"] | None = Field(
        default=None, description="How to read a date such as 7/6/2020 in a table that does not show which is meant."
    )
    seed: int = Field(default=0, ge=0, description="Seed of everything drawn at random.")
    security: Security = Security()
    day_ahead: DayAhead = DayAhead()
    real_time: RealTime = RealTime()
    crr: Crr = Crr()
    penalties: Penalties = Penalties()

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            zoneinfo.ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"no time zone is called {name!r}{suggestion(name, zoneinfo.available_timezones())}"
            ) from None
        return name

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if self.days and self.hours:
            raise ValueError("give `days` or `hours`, not both")
        return self

    @property
    def begins(self) -> pd.Timestamp:
        return midnight(self.start, self.timezone)

    @property
    def ends(self) -> pd.Timestamp:
        if self.hours:
            return self.begins + self.hours * HOUR
        return midnight(self.start + timedelta(days=self.days or 1), self.timezone)

    @property
    def lookahead_ends(self) -> pd.Timestamp:
        """The latest time that either market would look at, given the data."""
        if self.hours:
            return self.ends
        real_time_minutes = self.real_time.lookahead_steps * self.real_time.step_minutes
        return self.ends + max(self.day_ahead.lookahead_hours, -(-real_time_minutes // 60)) * HOUR

    @property
    def minutes_by_market(self) -> dict[str, int]:
        return {"day_ahead": 60} | ({"real_time": self.real_time.step_minutes} if self.real_time.enabled else {})

    @property
    def trading_days(self) -> list[date]:
        last = (self.ends - HOUR).tz_convert(self.timezone).date()
        return [self.start + timedelta(days=offset) for offset in range((last - self.start).days + 1)]

    @property
    def months(self) -> list[str]:
        return sorted({month_of(day) for day in self.trading_days})

    def intervals_of(self, day: date, minutes: int = 60) -> Intervals:
        """The study's intervals in a trading day."""
        end = min(midnight(day + timedelta(days=1), self.timezone), self.ends)
        return Intervals.between(midnight(day, self.timezone), end, minutes)
