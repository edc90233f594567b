"""Read a MATPOWER case, by the conventions of its DC optimal power flow."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from simulator.case.case import Case
from simulator.case.formats.building import NO_COSTS, Unreadable, add_table, note_names, numbered_apart, rating_mw
from simulator.case.formats.cost_curves import QUADRATIC_TOLERANCE, Steps, polynomial_steps, steps_through
from simulator.case.formats.matlab_text import Matrix, Value
from simulator.errors import Problems
from simulator.text_type import TEXT_TYPE

# MATPOWER's name and number of each column that is read.
_COLUMNS = {
    "bus": {"BUS_I": 1, "BUS_TYPE": 2, "PD": 3, "GS": 5, "BUS_AREA": 7, "ZONE": 11},
    "gen": {"GEN_BUS": 1, "GEN_STATUS": 8, "PMAX": 9, "PMIN": 10},
    "branch": {"F_BUS": 1, "T_BUS": 2, "BR_R": 3, "BR_X": 4, "RATE_A": 6, "RATE_B": 7, "TAP": 9, "SHIFT": 10,
               "BR_STATUS": 11},
    "dcline": {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 3, "PMIN": 10, "PMAX": 11, "LOSS0": 16, "LOSS1": 17},
}  # fmt: skip
_LABELS = ("BUS_I", "BUS_AREA", "ZONE", "GEN_BUS", "F_BUS", "T_BUS")
_RAMP_MINUTES = {17: 1, 18: 10, 19: 30}  # RAMP_AGC, RAMP_10 and RAMP_30
_KNOWN_FIELDS = {*_COLUMNS, "version", "baseMVA", "gencost", "genfuel", "gentype", "bus_name", "areas"}
_ISOLATED, _PIECEWISE, _POLYNOMIAL = 4, 1, 2


class MatpowerCase:
    """The matrices with their columns named, a `name` for each row, and whether it is `in_service`."""

    def __init__(self, path: Path, fields: Mapping[str, Value]) -> None:
        self.path, self._fields = path, fields
        self.bus, self.gen, self.branch, self.dcline = (self._frame(name) for name in _COLUMNS)
        self.bus["in_service"] = self.bus["BUS_TYPE"] != _ISOLATED
        isolated = self.bus["BUS_I"][~self.bus["in_service"]]
        self.gen["name"] = pd.array([f"G{row + 1}" for row in range(len(self.gen))], dtype=TEXT_TYPE)
        self.gen["in_service"] = (self.gen["GEN_STATUS"] > 0) & ~self.gen["GEN_BUS"].isin(isolated)
        for lines, prefix in ((self.branch, ""), (self.dcline, "dc_")):
            lines["name"] = numbered_apart(prefix + lines["F_BUS"] + "-" + lines["T_BUS"])
            lines["in_service"] = (lines["BR_STATUS"] > 0) & ~lines[["F_BUS", "T_BUS"]].isin(set(isolated)).any(axis=1)

    def _matrix(self, name: str, required: bool = True) -> Matrix:
        matrix = self._fields.get(name, None if required else Matrix(np.zeros((0, 0)), np.zeros(0, dtype=int)))
        if not isinstance(matrix, Matrix):
            raise Unreadable(f"has no matrix mpc.{name}, which a MATPOWER case needs")
        return matrix

    def _frame(self, name: str) -> pd.DataFrame:
        matrix, columns = self._matrix(name, required=name != "dcline"), _COLUMNS[name]
        needed, width = max(columns.values()), matrix.values.shape[1]
        if len(matrix.rows) and width < needed:
            raise Unreadable(f"mpc.{name} has {width} columns, and needs at least {needed}", matrix.rows[0])
        frame = pd.DataFrame(index=matrix.rows)
        for column, number in columns.items():
            values = matrix.values[:, number - 1] if len(frame) else np.zeros(0)
            is_label = column in _LABELS
            whole = (values >= 0) & (values < 1e15) & (values == np.floor(values))
            for at in np.flatnonzero(~whole if is_label else np.isnan(values))[:1]:
                cause = f"{values[at]:g} in mpc.{name} is not a {'whole ' if is_label else ''}number"
                raise Unreadable(cause, matrix.rows[at], column)
            frame[column] = pd.array(values.astype(np.int64).astype(str), dtype=TEXT_TYPE) if is_label else values
        # Several rows may share a line of the file, so the line cannot be the index.
        return frame.reset_index(names="line")

    def _texts(self, name: str, rows: pd.DataFrame) -> list[str] | None:
        texts = self._fields.get(name)
        return texts if isinstance(texts, list) and len(texts) == len(rows) else None

    def as_case(self, problems: Problems) -> Case:
        case = Case(files=[self.path])
        self._add_buses(case, problems)
        self._add_lines(case, problems)
        self._add_units(case, problems)
        left_out = [rows["name"][~rows["in_service"]] for rows in (self.gen, self.branch, self.dcline)]
        note_names(case, "Out of service, so left out", pd.concat(left_out))
        note_names(case, "Fields that are not read", sorted(set(self._fields) - _KNOWN_FIELDS))
        return case

    def _add(self, case: Case, table: str, rows: pd.DataFrame, columns: dict[str, object], problems: Problems) -> None:
        add_table(case, table, self.path, pd.DataFrame(columns, index=rows.index).set_axis(rows["line"]), problems)

    def _add_buses(self, case: Case, problems: Problems) -> None:
        buses = self.bus
        columns = {"bus": buses["BUS_I"], "area": buses["BUS_AREA"], "name": self._texts("bus_name", buses)}
        self._add(case, "buses", buses, columns, problems)
        loads = pd.concat(
            (
                buses.assign(name=prefix + buses["BUS_I"], mw=buses[column])
                for prefix, column in (("load_", "PD"), ("shunt_", "GS"))
            ),
            ignore_index=True,
        )
        loads = loads[loads["mw"] != 0]
        note_names(case, "At isolated buses, so left out", loads["name"][~loads["in_service"]])
        loads = loads[loads["in_service"]]
        self._add(case, "loads", loads, {"load": loads["name"], "bus": loads["BUS_I"], "mw": loads["mw"]}, problems)

    def _add_lines(self, case: Case, problems: Problems) -> None:
        base = self._matrix("baseMVA")
        if base.values.size != 1 or not 0 < base.values[0, 0] < np.inf:
            raise Unreadable("mpc.baseMVA must be one number above 0")
        to_100_mva = 100 / base.values[0, 0]
        lines = self.branch[self.branch["in_service"]]
        self._add(case, "branches", lines, {
            "branch": lines["name"], "from_bus": lines["F_BUS"], "to_bus": lines["T_BUS"],
            "x": lines["BR_X"] * lines["TAP"].replace(0, 1) * to_100_mva, "r": lines["BR_R"] * to_100_mva,
            "normal_mw": rating_mw(lines["RATE_A"]), "emergency_mw": rating_mw(lines["RATE_B"]),
            "shift_deg": lines["SHIFT"],
        }, problems)  # fmt: skip
        links = self.dcline[self.dcline["in_service"]]
        self._add(case, "links", links, {
            "link": links["name"], "from_bus": links["F_BUS"], "to_bus": links["T_BUS"],
            "min_mw": links["PMIN"], "max_mw": links["PMAX"],
        }, problems)  # fmt: skip
        note_names(case, "DC lines taken as lossless", links["name"][links[["LOSS0", "LOSS1"]].any(axis=1)])

    def _add_units(self, case: Case, problems: Problems) -> None:
        units = self.gen.assign(fuel=self._texts("genfuel", self.gen), ramp=np.nan, no_load=np.nan, startup=np.nan)
        values = self._matrix("gen").values
        for number, minutes in _RAMP_MINUTES.items():
            if number <= values.shape[1]:
                units["ramp"] = units["ramp"].fillna(rating_mw(pd.Series(values[:, number - 1] / minutes)))
        units = units[units["in_service"]]
        units = units.assign(**self._add_offers(case, units, problems))
        self._add(case, "generators", units, {
            "generator": units["name"], "bus": units["GEN_BUS"], "pmax_mw": units["PMAX"], "pmin_mw": units["PMIN"],
            "fuel": units["fuel"], "ramp_mw_per_min": units["ramp"], "no_load_cost": units["no_load"],
            "startup_cost": units["startup"],
        }, problems)  # fmt: skip

    def _add_offers(self, case: Case, units: pd.DataFrame, problems: Problems) -> dict[str, object]:
        """Returns the units' no-load and start-up costs."""
        costs = self._matrix("gencost", required=False)
        if not len(costs.rows):
            case.notes.append(NO_COSTS)
            return {}
        if len(costs.rows) not in (len(self.gen), 2 * len(self.gen)) or costs.values.shape[1] < 4:
            cause = f"mpc.gencost needs at least 4 columns, and a row for each of the {len(self.gen)} in mpc.gen"
            raise Unreadable(cause, costs.rows[0])
        rows, no_load, is_quadratic = [], [], False
        for unit, name, pmin_mw, pmax_mw in units[["name", "PMIN", "PMAX"]].itertuples():
            try:
                steps = _steps(costs.values[unit], pmin_mw, pmax_mw)
            except ValueError as error:
                problems.add(self.path, f"the cost of {name!r} {error}", costs.rows[unit])
                steps = Steps([pmax_mw], [0.0], 0.0)
            rows += [(costs.rows[unit], name, *step) for step in zip(steps.to_mw, steps.price, strict=True)]
            no_load.append(steps.no_load_cost)
            is_quadratic |= costs.values[unit, 0] == _POLYNOMIAL and len(steps.price) > 1
        offers = pd.DataFrame(rows, columns=["line", "generator", "to_mw", "price"]).set_index("line")
        add_table(case, "offers", self.path, offers, problems)
        if is_quadratic:
            case.notes.append(f"Quadratic costs became steps that follow them within {QUADRATIC_TOLERANCE:.2%}.")
        return {"no_load": no_load, "startup": costs.values[units.index, 1]}


def _steps(row: np.ndarray, pmin_mw: float, pmax_mw: float) -> Steps:
    model, count = row[0], row[3]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise ValueError(f"has the MODEL {model:g}, which is neither 1 (piecewise) nor 2 (polynomial)")
    numbers_each = 2 if model == _PIECEWISE else 1
    if not (0 <= count * numbers_each <= len(row) - 4 and count % 1 == 0):
        raise ValueError(f"has an NCOST of {count:g}, which does not fit its row")
    data = row[4 : 4 + int(count) * numbers_each]
    if not np.abs([*data, pmin_mw, pmax_mw]).max() < 1e15:
        raise ValueError("needs finite numbers, and a finite PMIN and PMAX")
    if model == _PIECEWISE:
        return steps_through(data[::2], data[1::2], pmin_mw, pmax_mw)
    return polynomial_steps(data[::-1].tolist(), pmin_mw, pmax_mw)
