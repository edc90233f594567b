"""Read a MATPOWER case, by the conventions of its DC optimal power flow."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.case.case import Case
from simulator.case.formats.angle_limits import add_angle_limits
from simulator.case.formats.building import NO_COSTS, Unreadable, add_table, note_names, numbered_apart, rating_mw
from simulator.case.formats.matlab_text import Code, Matrix, Value
from simulator.case.formats.matpower_costs import add_offers
from simulator.errors import Problems, suggestion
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
_ANGMIN = 12
_ANGMAX = 13
_FULL_TURN_DEG = 360
_GEN_COLUMNS_OF_VERSION_2 = 21
_READ_FIELDS = (*_COLUMNS, "version", "baseMVA", "gencost", "genfuel", "bus_name")
_IDLE_FIELDS = ("areas", "gentype")  # MATPOWER's optimal power flow does not use them either
_ISOLATED = 4
_MOST_SUGGESTIONS = 25


class MatpowerCase:
    """The matrices with their columns named, a `name` for each row, and whether it is `in_service`."""

    def __init__(self, path: Path, fields: Mapping[str, Value]) -> None:
        self.path = path
        self._fields = fields
        for code in (value for name, value in fields.items() if name in _READ_FIELDS and isinstance(value, Code)):
            raise code.fault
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
        matrix = self._matrix(name, required=name != "dcline")
        columns = _COLUMNS[name]
        needed = max(columns.values())
        width = matrix.values.shape[1]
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

    def _texts(self, case: Case, name: str, rows: pd.DataFrame) -> list[str] | None:
        texts = self._fields.get(name)
        if isinstance(texts, list) and len(texts) == len(rows):
            return texts
        if texts is not None:
            case.warnings.append(
                f"{self.path.name}: {name} is not read, because it is not a list of {len(rows)} texts."
            )
        return None

    def as_case(self, problems: Problems) -> Case:
        case = Case(files=[self.path])
        self._add_buses(case, problems)
        self._add_lines(case, problems)
        self._add_units(case, problems)
        add_angle_limits(case, self._angle_limits_deg()[self.branch["in_service"].to_numpy()], problems)
        left_out = [rows["name"][~rows["in_service"]] for rows in (self.gen, self.branch, self.dcline)]
        note_names(case, "Out of service, so left out", pd.concat(left_out))
        self._name_unread_fields(case)
        return case

    def _name_unread_fields(self, case: Case) -> None:
        if idle := [name for name in _IDLE_FIELDS if name in self._fields]:
            case.notes.append(f"Fields that play no part, so not read: {', '.join(idle)}.")
        absent = [name for name in _READ_FIELDS if name not in self._fields]
        unread = sorted(set(self._fields) - {*_READ_FIELDS, *_IDLE_FIELDS})
        if unread:
            case.warnings.append(
                f"{self.path.name}: these fields are not read: {', '.join(unread)}. An overlay can add what they hold."
            )
        for name in unread[:_MOST_SUGGESTIONS]:
            if meant := suggestion(name, (field for field in absent if abs(len(field) - len(name)) <= 1)):
                case.warnings.append(f"{self.path.name}: {name} is not a field that is read{meant}")

    def _angle_limits_deg(self) -> Floats:
        """[branch, least and most]. Two zeros are no limit, and nor are two full turns. One zero is a limit."""
        matrix = self._matrix("branch")
        version = self._fields.get("version")
        width = matrix.values.shape[1]
        if version is None:  # version 1 has solved flows in these columns, and never 13 columns
            is_version_1 = self._matrix("gen").values.shape[1] < _GEN_COLUMNS_OF_VERSION_2 and width != _ANGMAX
        else:
            is_version_1 = version.values.tolist() == [[1]] if isinstance(version, Matrix) else version == "1"
        if is_version_1 or width < _ANGMIN:
            return np.full((len(self.branch), 2), np.nan)
        limits = np.full((len(self.branch), 2), float(_FULL_TURN_DEG))
        limits[:, : width - _ANGMIN + 1] = matrix.values[:, _ANGMIN - 1 : _ANGMAX].clip(-_FULL_TURN_DEG, _FULL_TURN_DEG)
        for row, side in np.argwhere(np.isnan(limits))[:1]:
            raise Unreadable("nan in mpc.branch is not a number", matrix.rows[row], ("ANGMIN", "ANGMAX")[side])
        limits[(limits == 0).all(axis=1) | (np.abs(limits) == _FULL_TURN_DEG).all(axis=1)] = np.nan
        return limits

    def _add(self, case: Case, table: str, rows: pd.DataFrame, columns: dict[str, object], problems: Problems) -> None:
        add_table(case, table, self.path, pd.DataFrame(columns, index=rows.index).set_axis(rows["line"]), problems)

    def _add_buses(self, case: Case, problems: Problems) -> None:
        buses = self.bus
        columns = {"bus": buses["BUS_I"], "area": buses["BUS_AREA"], "name": self._texts(case, "bus_name", buses)}
        self._add(case, "buses", buses, columns, problems)
        loads = pd.concat(
            (
                buses.assign(name=prefix + buses["BUS_I"], mw=buses[column])
                for prefix, column in (("load_", "PD"), ("shunt_", "GS"))
            ),
            ignore_index=True,
        )
        has_mw = loads["mw"] != 0
        if not (has_mw & loads["in_service"]).any():  # a case needs a load, so one of 0 MW stands by each buyer
            buyers = self.gen["GEN_BUS"][self.gen["in_service"] & (self.gen["PMIN"] < 0)]
            has_mw |= loads["name"].isin("load_" + buyers)
        loads = loads[has_mw]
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
        if lossy := ", ".join(links["name"][links[["LOSS0", "LOSS1"]].any(axis=1)]):
            case.warnings.append(f"The losses of these DC lines are not read: {lossy}.")

    def _add_units(self, case: Case, problems: Problems) -> None:
        units = self.gen.assign(
            fuel=self._texts(case, "genfuel", self.gen), ramp=np.nan, no_load=np.nan, startup=np.nan
        )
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
        if len(costs.rows) > len(self.gen):
            case.notes.append("The costs of reactive power in mpc.gencost are not read.")
        if costs.values[units.index, 2].any():
            case.notes.append("The SHUTDOWN costs in mpc.gencost are not read.")
        return add_offers(case, self.path, costs, units, problems)
