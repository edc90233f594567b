"""Every setting of a study, as one typed model. The descriptions make the reference page."""

import math
import re
from datetime import date, timedelta
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from simulator.clock import HOUR, Intervals, known_zone, midnight, month_of
from simulator.study.factors import Calibration, Factor, Period
from simulator.study.flexible_ramp import FlexibleRamp
from simulator.study.held_case import CaseName, HeldCase
from simulator.study.prices import Penalties, Pricing
from simulator.study.real_time import QUARTER_MINUTES, BidChange, FifteenMinute, RealTime
from simulator.study.section import Multiplier, Section, Share, Texts, as_list, without_percent_sign
from simulator.study.stages import ClearingStage, Stage, declared_stages

Scope = Literal["listed", "all", "none"]
_SECURITY_OFF = {
    "branch_losses": "none", "generator_losses": "none", "ras": False, "deliverable_reserves": False,
    "corrective": "ignore",
}  # fmt: skip
SecurityKind = Literal["branch_losses", "generator_losses", "ras", "deliverable_reserves", "corrective"]


class Security(Section):
    branch_losses: Scope = Field(
        default="listed", description="Branch losses to enforce: those `listed`, `all` or `none`."
    )
    generator_losses: Scope = Field(default="listed", description="The same for generator losses.")
    ras: bool = Field(
        default=True, description="Model remedial action schemes. `false` enforces the branch loss alone."
    )
    deliverable_reserves: bool = Field(
        default=True, description="`false` drops `reserves` contingencies, and reports what could not be delivered."
    )
    corrective: Literal["redispatch", "ignore", "preventive"] = Field(
        default="redispatch", description="`redispatch` contingencies: let units move, drop them, or let nobody move."
    )
    pickup: Literal["capacity", "committed"] = Field(
        default="capacity", description="Who picks up lost output: every unit not on outage, or only those online."
    )
    out_of_market: Annotated[list[SecurityKind], BeforeValidator(as_list)] = Field(
        default=[],
        description="Settings of this section that the auction, the day-ahead market and real-time prices treat as "
        "off, but that real-time dispatch respects: any of `branch_losses`, `generator_losses`, `ras`, "
        "`deliverable_reserves` and `corrective`.",
    )

    @model_validator(mode="after")
    def _leaves_out_what_is_on(self) -> Self:
        for kind in self.out_of_market:
            if getattr(self, kind) == _SECURITY_OFF[kind]:
                raise ValueError(f"`out_of_market` names {kind}, which is off, so operators have nothing to keep")
        return self


class Residual(Section):
    load_factor: Share = Field(default=1.0, gt=0, description="Factor on the load forecast.")


class DayAhead(Section):
    gap: Share = Field(
        default=0.001,
        ge=0,
        lt=1,
        description="Relative gap to its bound at which the search for a commitment may stop.",
    )
    effort: float = Field(
        default=1.0,
        gt=0,
        le=1000,
        description="Factor on the work after which that search stops anyway. Work is counted and not timed, so "
        "every machine stops at the same point.",
    )
    prove_gap: bool = Field(default=False, description="Search until `gap` is proved, however long that takes.")
    lookahead_hours: int = Field(
        default=12,
        ge=0,
        le=168,
        description="Hours cleared past the day. Stops where the data, or a study in `hours`, ends.",
    )
    time_limit_seconds: float | None = Field(
        default=None,
        gt=0,
        description="Try to prove `gap`, for at most this long in each integer solve. Once it is hit, results "
        "depend on the machine.",
    )
    bid_changes: list[BidChange] = Field(
        default=[], description="Rules that change day-ahead offers, applied in order. Real time has its own."
    )

    @property
    def search_effort(self) -> float:
        return math.inf if self.prove_gap else self.effort


class GeneratedBids(Section):
    hedge_share: Share = Field(
        default=1.0, ge=0, description="Share of each unit's past output that its owner bids for."
    )
    traders: int = Field(default=3, ge=0, le=1000, description="Traders, who bid for paths that paid in the history.")
    bids_per_trader: int = Field(default=20, ge=1, le=100_000, description="Bids of each trader in each time of use.")
    trader_mw: float = Field(default=50, gt=0, description="Mean size of a trader's bid.")


class Crr(Section):
    method: Literal["direct", "ignore", "withhold", "nodal_cap"] = Field(
        default="direct", description="How the auction treats contingencies that trip generators."
    )
    release: Share = Field(default=1.0, ge=0, description="Share of every limit that the auction sells.")
    funding: Literal["full", "pro_rata", "by_constraint"] = Field(
        default="full", description="Who bears a shortfall of congestion rent."
    )
    corrective: Literal["ignore", "enforce", "unpaid"] = Field(
        default="ignore",
        description="`redispatch` contingencies: leave them out of the auction, hold rights to their limits, or pay "
        "rights nothing on them.",
    )
    history: int | str | None = Field(
        default=None,
        description="Days to simulate before each month, the folder of a stored run, or `hindsight`. "
        "It is used only by the settings that need it.",
    )
    withhold_percentile: Annotated[float, BeforeValidator(without_percent_sign)] = Field(
        default=100, gt=0, le=100, description="For `withhold`: the percentile of the flow that a trip added."
    )
    pickup: Literal["capacity", "history"] = Field(
        default="capacity", description="The auction's pickup weights: `pickup_mw`, or mean output in the history."
    )
    generated_bids: GeneratedBids | None = Field(
        default=None, description="Add synthetic bids, made from the history. `{}` takes the defaults."
    )

    @field_validator("history", mode="before")
    @classmethod
    def _days_or_name(cls, value: Any) -> Any:
        if value is None or not re.fullmatch(r"[-+]?[\d.]+", str(value)) or not re.search(r"\d", str(value)):
            return value
        if not str(value).isdigit() or not 1 <= int(value) <= 3660:
            raise ValueError("a number of days must be whole, from 1 to 3660")
        return int(value)

    @model_validator(mode="after")
    def _has_the_history_it_needs(self) -> Self:
        if self.history_users and self.history is None:
            raise ValueError(
                f"{self.history_users[0]} needs `crr.history`: a number of days, a stored run or `hindsight`"
            )
        return self

    @property
    def history_users(self) -> list[str]:
        users = {
            f"`method: {self.method}`": self.method in ("withhold", "nodal_cap"),
            "`pickup: history`": self.pickup == "history",
            "`generated_bids`": self.generated_bids is not None,
        }
        return [name for name, uses in users.items() if uses]


class Capacity(Section):
    auction: bool = Field(default=True, description="`false` prices every unit at its `pmax_mw`, with no auction.")
    samples: int | None = Field(
        default=None, ge=2, le=10_000_000, description="Draw this many of the study's hours, in place of `scenarios`."
    )


class Scale(Section):
    fuel_prices: dict[str, Annotated[Multiplier, Field(ge=0)]] = Field(
        default={}, description="Fuels, each with a factor on its `price` and its series, as in `{gas: 1.5}`."
    )
    load: Multiplier = Field(default=1.0, ge=0, description="Factor on every load, in its table and its series.")
    normal_limits: Multiplier = Field(default=1.0, gt=0, description="Factor on every `normal_mw` and `reverse_mw`.")
    emergency_limits: Multiplier = Field(default=1.0, gt=0, description="Factor on every emergency limit.")


class Settlement(Section):
    netting: Literal["together", "separate"] = Field(
        default="together",
        description="Net a unit's day over all markets, or the day-ahead market apart from the later ones.",
    )
    uplift_allocation: Literal["load", "cause"] = Field(
        default="load",
        description="`cause` first charges later markets' uplift to net virtual supply and unscheduled load.",
    )


class Blocks(Section):
    days: int = Field(ge=1, description="Trading days in each block.")
    warmup_days: int = Field(
        default=1, ge=1, description="Days run before a block to find the state that it starts in."
    )


class Study(Section):
    case: CaseName = Field(
        description="A folder or file in a format of [Your own data](data.md), a packaged case, or in Python a `Case`."
    )
    overlays: Texts = Field(default=[], description="Folders of tables laid over the case, in order.")
    rules: str | None = Field(
        default=None, description="A file of settings that the study then overrides, or the shipped `caiso`."
    )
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
    solver: Literal["highs", "cbc", "gurobi", "cplex"] = Field(
        default="highs", description="The others must be installed, and are called through Pyomo."
    )
    reserves: bool = Field(default=True, description="Clear the case's reserve products. `false` leaves them out.")
    losses: Literal["none", "marginal"] = Field(default="none", description="`marginal` needs `r` in `branches`.")
    loss_tolerance: Share = Field(
        default=0.002, gt=0, lt=1, description="Losses are settled once their error is at most this share of them."
    )
    mitigation: bool = Field(default=False, description="Mitigate offers by the three-pivotal-supplier test.")
    carbon_price: float = Field(default=0.0, ge=0, description="$/tonne of CO2, on the fuel that units burn.")
    scale: Scale = Scale()
    security: Security = Security()
    day_ahead: DayAhead = DayAhead()
    residual: Residual | None = Field(
        default=None, description="Run residual unit commitment after the day-ahead market. `{}` takes the defaults."
    )
    real_time: RealTime = RealTime()
    fifteen_minute: FifteenMinute | None = Field(
        default=None, description="Run a fifteen-minute market between the other two. `{}` takes the defaults."
    )
    flexible_ramp: FlexibleRamp | None = Field(
        default=None, description="Hold ramp for the next interval in the rolling markets. `{}` takes the defaults."
    )
    pricing: Pricing = Pricing()
    settlement: Settlement = Settlement()
    crr: Crr = Crr()
    capacity: Capacity = Capacity()
    penalties: Penalties = Penalties()
    blocks: Blocks | None = Field(
        default=None, description="Cut the days into blocks that can run at once. Results differ at the seams."
    )
    factors: dict[str, Factor] = Field(
        default={}, description="Named changes to the case, whose values [`calibrate`](calibration.md) fits."
    )
    calibration: Calibration = Calibration()
    fitted_periods: Annotated[list[Period], BeforeValidator(as_list)] = Field(
        default=[], description="Days whose prices the case was fitted to. `score` takes them only with `--in-sample`."
    )
    after_upgrade: Literal["redo", "keep"] = Field(
        default="redo", description="What becomes of a folder's finished days that other code of nodalsim made."
    )
    variants: dict[str, dict[str, Any]] = Field(
        default={}, description="For `compare`: a name, and the settings that differ. The first is the baseline."
    )
    sweep: dict[str, Annotated[list[Any], BeforeValidator(as_list), Field(min_length=1)]] = Field(
        default={}, description="For `compare`: settings, and the values at which to run every variant."
    )
    replicates: int = Field(
        default=1,
        ge=1,
        le=1000,
        description="For `compare`: how many times to run it in all, to give each difference an interval.",
    )

    @model_validator(mode="before")
    @classmethod
    def _in_the_zone_of_its_case(cls, settings: Any) -> Any:
        case = settings.get("case") if isinstance(settings, dict) else None
        return {"timezone": case.timezone} | settings if isinstance(case, HeldCase) and case.timezone else settings

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        return known_zone(name)

    @field_validator("fifteen_minute")
    @classmethod
    def _fits_real_time(cls, market: FifteenMinute | None, info: ValidationInfo) -> FifteenMinute | None:
        if market and "real_time" in info.data:
            market.check_fits(info.data["real_time"])
        return market

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if self.days and self.hours:
            raise ValueError("give `days` or `hours`, not both")
        return self

    @model_validator(mode="after")
    def _prices_within_penalties(self) -> Self:
        self.pricing.check_against(self.penalties)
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
        """The latest time that any market would look at, given the data."""
        if self.hours:
            return self.ends
        real_time_minutes = self.real_time.lookahead_steps * self.real_time.step_minutes
        if self.fifteen_minute:
            real_time_minutes = max(real_time_minutes, self.fifteen_minute.lookahead_steps * QUARTER_MINUTES)
        if self.real_time.commitment == "economic":
            real_time_minutes = max(real_time_minutes, math.ceil(60 * self.real_time.commitment_hours))
        return self.ends + max(self.day_ahead.lookahead_hours, -(-real_time_minutes // 60)) * HOUR

    @property
    def stages(self) -> list[Stage]:
        """Those that it runs, in order."""
        return [stage for stage in declared_stages(self) if stage.is_on]

    def stage(self, name: str) -> Stage:
        return {stage.name: stage for stage in declared_stages(self)}[name]

    @property
    def clearings(self) -> list[ClearingStage]:
        return [stage for stage in self.stages if isinstance(stage, ClearingStage)]

    def clearing(self, name: str) -> ClearingStage:
        stage = self.stage(name)
        assert isinstance(stage, ClearingStage)
        return stage

    @property
    def markets(self) -> list[ClearingStage]:
        """The clearings that are settled."""
        return [stage for stage in self.clearings if stage.is_settled]

    @property
    def minutes_by_market(self) -> dict[str, int]:
        return {stage.name: stage.minutes for stage in self.markets}

    @property
    def bid_changes(self) -> dict[str, list[BidChange]]:
        """By market. Each starts from the case's offers."""
        return {"day_ahead": self.day_ahead.bid_changes, "real_time": self.real_time.bid_changes}

    def in_market(self) -> Self:
        """The study with its `out_of_market` kinds of security off."""
        off: dict[str, Any] = {kind: _SECURITY_OFF[kind] for kind in self.security.out_of_market}
        return self.model_copy(update={"security": self.security.model_copy(update=off)})

    def secured(self) -> Self:
        """The study as real-time dispatch sees it."""
        return self.model_copy(update={"security": self.security.model_copy(update={"out_of_market": []})})

    @property
    def draws_outages(self) -> bool:
        return self.real_time.enabled and self.real_time.random_outages

    @property
    def release_price(self) -> float:
        return self.real_time.release_price or self.penalties.reserve

    def penalty(self, name: str) -> float:
        """A penalty that a product declares. One that is left empty is `penalties.reserve`."""
        return getattr(self.penalties, name) or self.penalties.reserve

    @property
    def trading_days(self) -> list[date]:
        last = (self.ends - HOUR).tz_convert(self.timezone).date()
        return [self.start + timedelta(days=offset) for offset in range((last - self.start).days + 1)]

    @property
    def seams(self) -> list[date]:
        """The days on which a block after the first begins."""
        return self.trading_days[self.blocks.days :: self.blocks.days] if self.blocks else []

    def is_seam(self, day: date) -> bool:
        return self.blocks is not None and day > self.start and (day - self.start).days % self.blocks.days == 0

    @property
    def months(self) -> list[str]:
        return sorted({month_of(day) for day in self.trading_days})

    @property
    def hours_sold(self) -> int:
        return sum(Intervals.of_month(month, self.timezone).count for month in self.months)

    def intervals_of(self, day: date, minutes: int = 60) -> Intervals:
        """The study's intervals in a trading day."""
        end = min(midnight(day + timedelta(days=1), self.timezone), self.ends)
        return Intervals.between(midnight(day, self.timezone), end, minutes)


# For their names and kinds, which are the same in every study.
EVERY_STAGE = declared_stages(Study(case="", start=date(2000, 1, 1)))
EVERY_CLEARING = [stage for stage in EVERY_STAGE if isinstance(stage, ClearingStage)]
