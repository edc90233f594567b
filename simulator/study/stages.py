"""The stages of a study, declared once. Its steps, hashes, result tables, settlement and report derive from them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from simulator.study.real_time import QUARTER_MINUTES, FifteenMinute

if TYPE_CHECKING:
    from simulator.study.settings import Study

_LATER = ("real_time", "fifteen_minute", "flexible_ramp", "settlement")  # settings that no day-ahead stage reads
_OF_COSTS = ("penalties", "pricing", "carbon_price")
RIGHTS_TABLES = ("crr_bids", "crr_holdings", "crr_nominations", "crr_sink_limits")


@dataclass(frozen=True, kw_only=True)
class Stage:
    """A *step* is one stage in one period. Its tables are stored under `name`, as in `day_ahead/prices`."""

    name: str
    period: Literal["month", "day", "seam"] = "day"  # a seam is the first day of a block, after the first block
    is_on: bool = True
    reads: tuple[str, ...] = ()  # the stages whose tables it needs, for the same day or month
    # A step is redone when anything changes but these, so a new table or setting counts until someone rules it out.
    unread_settings: tuple[str, ...] = ()
    unread_tables: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        """`Day ahead`, for `day_ahead`."""
        return self.name.replace("_", " ").capitalize()


@dataclass(frozen=True, kw_only=True)
class ClearingStage(Stage):
    """A stage that dispatches the system for a day."""

    market: Literal["day_ahead", "real_time"]  # whose offers, instructions and knowledge of outages it has
    series: Literal["day_ahead", "fifteen_minute", "real_time"]  # whose series it reads
    minutes: int  # of an interval
    lookahead_minutes: int  # how far each solve sees past the intervals that it binds
    rolls: bool  # it solves again in every interval, and only the first binds. Otherwise it solves the day at once.
    commits: bool  # it decides which units are online. Otherwise it takes them from `commitment_from`.
    starts_from: str  # the stage whose last interval of the day before is where its units begin
    follows: str | None = None  # the stage whose awards and schedules products hold it to
    commitment_from: str | None = None  # the stage whose online units it keeps
    clears_ahead: bool = False  # it does not see a forced outage in the interval during which that begins
    is_secured: bool = False  # it respects the contingencies that `security.out_of_market` keeps from the market
    priced_by: str  # the stage whose prices and capacity awards it is settled at. As a rule, itself.
    is_settled: bool = False  # whether it is a market, whose dispatch is paid for
    settles_against: str | None = None  # it is paid only for its deviations from this market


def declared_stages(study: Study) -> list[Stage]:
    """Every stage, also those that this study has off, in the order in which a month's steps run."""
    clearings = _clearings(study)
    cleared = tuple(stage.name for stage in clearings if stage.is_on)
    has_history = bool(study.crr.history_users)
    return [
        Stage(name="history", period="month", is_on=has_history),
        Stage(
            name="crr",
            period="month",
            reads=("history",) if has_history else (),
            unread_settings=("day_ahead", "residual", *_LATER, *_OF_COSTS, "crr.funding", "crr.history"),
            unread_tables=("offers", "fuels", "startup_costs", "shed_steps", "ramp_bands"),
        ),
        # A comparison turns these two on, before each day-ahead market of a paired variant. They have no tables.
        Stage(name="search", is_on=False),
        Stage(name="pool", is_on=False, reads=("search",)),
        Stage(name="guide", is_on=False),  # and this one, before its first rolling market
        *clearings,
        Stage(name="settlement", reads=(*cleared, "crr")),
        Stage(name="seams", period="seam", is_on=study.blocks is not None, reads=cleared),
    ]


def _clearings(study: Study) -> list[ClearingStage]:
    settings = study.real_time
    has_pricing_run = bool(study.security.out_of_market)
    hourly = ("day_ahead", "residual") if study.residual else ("day_ahead",)
    day_ahead = ClearingStage(
        name="day_ahead",
        market="day_ahead",
        series="day_ahead",
        minutes=60,
        lookahead_minutes=60 * study.day_ahead.lookahead_hours,
        rolls=False,
        commits=True,
        starts_from="day_ahead",
        priced_by="day_ahead",
        is_settled=True,
        unread_settings=("crr", "residual", *_LATER, "seed"),
        unread_tables=(*RIGHTS_TABLES, "exceptional_dispatch", "ramp_bands"),
    )
    residual = ClearingStage(
        name="residual",
        is_on=study.residual is not None,
        market="day_ahead",
        series="day_ahead",
        minutes=60,
        lookahead_minutes=0,
        rolls=False,
        commits=True,
        starts_from="day_ahead",
        follows="day_ahead",
        commitment_from="day_ahead",
        is_secured=True,  # operators know a day ahead of the contingencies that they keep out of the market
        priced_by="residual",
        reads=("day_ahead",),
        unread_settings=("crr", *_LATER, "seed"),
        unread_tables=day_ahead.unread_tables,
    )
    fifteen_minute = ClearingStage(
        name="fifteen_minute",
        is_on=settings.enabled and study.fifteen_minute is not None,
        market="real_time",
        series="fifteen_minute",
        minutes=QUARTER_MINUTES,
        lookahead_minutes=((study.fifteen_minute or FifteenMinute()).lookahead_steps - 1) * QUARTER_MINUTES,
        rolls=True,
        commits=False,
        starts_from="fifteen_minute",
        follows="day_ahead",
        commitment_from=hourly[-1],
        clears_ahead=True,
        priced_by="fifteen_minute",
        is_settled=True,
        settles_against="day_ahead",
        reads=hourly,
        unread_settings=("crr", "settlement"),
        unread_tables=RIGHTS_TABLES,
    )
    before_real_time = (*hourly, "fifteen_minute") if fifteen_minute.is_on else hourly
    # Real time as the market sees it, which sets the prices when operators keep some contingencies out of it.
    pricing = ClearingStage(
        name="pricing",
        is_on=settings.enabled and has_pricing_run,
        market="real_time",
        series="real_time",
        minutes=settings.step_minutes,
        lookahead_minutes=(settings.lookahead_steps - 1) * settings.step_minutes,
        rolls=True,
        commits=False,
        starts_from="pricing",
        follows="day_ahead",
        commitment_from=before_real_time[-1],
        priced_by="pricing",
        reads=before_real_time,
        unread_settings=("crr", "settlement"),
        unread_tables=RIGHTS_TABLES,
    )
    real_time = replace(
        pricing,
        name="real_time",
        is_on=settings.enabled,
        starts_from="real_time",
        is_secured=True,
        priced_by="pricing" if has_pricing_run else "real_time",
        is_settled=True,
        settles_against="fifteen_minute" if fifteen_minute.is_on else "day_ahead",
        reads=(*before_real_time, "pricing") if has_pricing_run else before_real_time,
    )
    return [day_ahead, residual, fifteen_minute, pricing, real_time]
