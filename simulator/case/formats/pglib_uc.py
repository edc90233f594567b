"""Read a unit commitment instance in the JSON format of PGLib-UC: one bus, hourly, from the study's start."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from simulator.case.case import Case
from simulator.case.formats.building import Unreadable, add_table, note_names
from simulator.case.formats.cost_curves import steps_through
from simulator.case.series import Series
from simulator.clock import Intervals
from simulator.errors import Problems
from simulator.text_files import read_text

_BUS = "system"
_LOAD = "demand"
_PRODUCT = "spinning"
_BARELY_ON_MW = 1e-6  # an initial_mw of 0 would say that the unit is off

Number = Annotated[float, Field(gt=-1e15, lt=1e15, allow_inf_nan=False)]
Amount = Annotated[Number, Field(ge=0)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="allow")  # kept so that they can be named


class _Point(_Part):
    mw: Number
    cost: Number


class _Start(_Part):
    lag: Amount
    cost: Amount


class _Thermal(_Part):
    must_run: Literal[0, 1]
    power_output_minimum: Amount
    power_output_maximum: Amount
    ramp_up_limit: Amount
    ramp_down_limit: Amount
    ramp_startup_limit: Amount
    ramp_shutdown_limit: Amount
    time_up_minimum: Amount
    time_down_minimum: Amount
    power_output_t0: Amount
    unit_on_t0: Literal[0, 1]
    time_up_t0: Amount
    time_down_t0: Amount
    startup: list[_Start] = Field(min_length=1)
    piecewise_production: list[_Point] = Field(min_length=1)


class _Renewable(_Part):
    power_output_minimum: list[Number]
    power_output_maximum: list[Number]


class _Instance(_Part):
    time_periods: int = Field(ge=1)
    demand: list[Number]
    reserves: list[Amount]
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable]


def read_pglib_uc(path: Path, begins: pd.Timestamp, problems: Problems) -> Case | None:
    instance = _validated(path, problems)
    if instance is None:
        return None
    case = Case(files=[path])

    def add(table: str, rows: list[dict[str, Any]]) -> None:
        add_table(case, table, path, pd.DataFrame(rows, index=[0] * len(rows)), problems)  # JSON has no row numbers

    def add_series(quantity: str, columns: dict[str, list[float]]) -> None:
        for name in (name for name, values in columns.items() if len(values) != instance.time_periods):
            raise Unreadable(f"{name!r} has {len(columns[name])} values for {instance.time_periods} time_periods")
        if columns:
            hours = Intervals(begins, instance.time_periods, 60)
            values = np.column_stack(list(columns.values()))
            case.series["day_ahead", quantity] = [Series(str(path), hours, tuple(columns), values)]

    thermal = instance.thermal_generators
    renewable = instance.renewable_generators
    add_series("load_mw", {_LOAD: instance.demand})
    add_series("pmin_mw", {name: unit.power_output_minimum for name, unit in renewable.items()})
    add_series("pmax_mw", {name: unit.power_output_maximum for name, unit in renewable.items()})
    add("buses", [{"bus": _BUS}])
    add("loads", [{"load": _LOAD, "bus": _BUS, "mw": max(instance.demand)}])
    units = []
    offers = []
    for name, unit in thermal.items():
        points_mw, costs = np.array([(point.mw, point.cost) for point in unit.piecewise_production]).T
        try:
            steps = steps_through(points_mw, costs, unit.power_output_minimum, unit.power_output_maximum)
        except ValueError as error:
            raise Unreadable(f"the piecewise_production of {name!r} {error}") from None
        units.append({"generator": name, "bus": _BUS, "no_load_cost": steps.no_load_cost} | _thermal_columns(unit))
        offers += [
            {"generator": name, "to_mw": mw, "price": price} for mw, price in zip(steps.to_mw, steps.price, strict=True)
        ]
    for name, free in renewable.items():
        units.append({"generator": name, "bus": _BUS, "pmax_mw": max(free.power_output_maximum), "pickup_mw": 0.0})
        offers.append({"generator": name, "to_mw": max(free.power_output_maximum), "price": 0.0})
    add("generators", units)
    add("offers", offers)
    add("startup_costs", [
        {"generator": name, "off_h": start.lag, "cost": start.cost}
        for name, unit in thermal.items() for start in unit.startup[1:]
    ])  # fmt: skip
    if any(instance.reserves):
        add_series("requirement_mw", {_PRODUCT: instance.reserves})
        product = {"product": _PRODUCT, "requirement_mw": max(instance.reserves), "minutes": 60, "direction": "up"}
        add("reserve_products", [product | {"shares_ramp": True}])
        add("reserve_offers", [
            {"generator": name, "product": _PRODUCT, "mw": range_mw, "price": 0.0}
            for name, unit in thermal.items() if (range_mw := unit.power_output_maximum - unit.power_output_minimum) > 0
        ])  # fmt: skip
    started = (name for name, unit in thermal.items() if unit.must_run and not unit.unit_on_t0)
    note_names(case, "Must-run units taken to be online already, with no start cost", started)
    if unread := sorted(set(_unread_fields(instance))):
        case.warnings.append(f"{path.name}: these fields are not read: {', '.join(unread)}.")
    return case


def _unread_fields(part: _Part, prefix: str = "") -> Iterator[str]:
    """A unit's `name` repeats its key, so it is not counted."""
    yield from (prefix + name for name in part.model_extra or {} if not (prefix and name == "name"))
    for name in type(part).model_fields:
        value = getattr(part, name)
        for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
            if isinstance(inner, _Part):
                yield from _unread_fields(inner, f"{prefix}{name}.")


def _thermal_columns(unit: _Thermal) -> dict[str, Any]:
    """The format's ramps are per hour, and apply to output above the minimum, also at a start or a stop."""
    pmin_mw = unit.power_output_minimum
    columns = {
        "pmin_mw": pmin_mw, "pmax_mw": unit.power_output_maximum, "committable": not unit.must_run,
        "ramp_mw_per_min": unit.ramp_up_limit / 60, "ramp_down_mw_per_min": unit.ramp_down_limit / 60,
        "start_mw": min(unit.ramp_startup_limit, pmin_mw + unit.ramp_up_limit),
        "stop_mw": min(unit.ramp_shutdown_limit, pmin_mw + unit.ramp_down_limit),
        "min_up_h": unit.time_up_minimum, "min_down_h": unit.time_down_minimum, "startup_cost": unit.startup[0].cost,
    }  # fmt: skip
    if unit.unit_on_t0:
        return columns | {"initial_mw": unit.power_output_t0 or _BARELY_ON_MW, "initial_h": unit.time_up_t0}
    return columns if unit.must_run else columns | {"initial_mw": 0.0, "initial_h": unit.time_down_t0}


def _validated(path: Path, problems: Problems) -> _Instance | None:
    try:
        content = json.loads(read_text(path), object_pairs_hook=_without_repeats)
        if isinstance(content, dict) and {"elements", "system"} <= set(content):
            raise Unreadable("is in Egret's own format, which is not read; a .json case must be a PGLib-UC instance")
        return _Instance.model_validate(content)
    except json.JSONDecodeError as error:
        raise Unreadable(f"is not JSON: {error.msg}", error.lineno, str(error.colno)) from None
    except RecursionError:
        raise Unreadable("is nested too deeply to be a PGLib-UC instance") from None
    except ValidationError as error:
        for fault in error.errors():
            cause = "must be a JSON object" if fault["type"] == "model_type" else fault["msg"].lower()
            problems.add(path, f"{'.'.join(map(str, fault['loc'])) or 'a PGLib-UC instance'}: {cause}")
    return None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        if name in members or not name.isprintable():
            raise Unreadable(f"the name {name!r} {'appears twice' if name in members else 'is not plain text'}")
        members[name] = value
    return members
