"""New York's buses, branches, interfaces and zones. The neighbours are left out, and their ties are schedules."""

import numpy as np
import pandas as pd

from simulator.case.new_york.fitted import Fitted
from simulator.case.new_york.public_files import GRID, HOURLY, PublicFiles
from simulator.errors import InputError

ZONES = dict(zip("ABCDEFGHIJK", (
    "WEST", "GENESE", "CENTRL", "NORTH", "MHK VL", "CAPITL", "HUD VL", "MILLWD", "DUNWOD", "N.Y.C.", "LONGIL",
), strict=True))  # fmt: skip
WEST_ZONES = tuple("ABCDE")
CENTRAL_EAST = "CENTRAL EAST - VC"
MOSES_SOUTH = "MOSES SOUTH"
CITY = "SPR/DUN-SOUTH"
ISLAND = "LONG ISLAND"
NIAGARA = "NIAGARA"
# The interfaces whose flows and limits NYISO posts, each with the zones on its two sides.
POSTED = {
    "DYSINGER EAST": "AB", "WEST CENTRAL": "BC", MOSES_SOUTH: "DE", CENTRAL_EAST: "EF", "UPNY CONED": "GH", CITY: "IJ",
}  # fmt: skip
_NIAGARA_LINES = (("55", "59"), ("56", "58"))  # from Niagara and Huntley to Gardenville
_WHEEL_MW = 250.0  # phase shifters send about this from Long Island to the city, under an old contract
_CABLE_ZONES = ("J", "K")


class Network:
    def __init__(self, files: PublicFiles) -> None:
        name = f"{GRID}/bus_prop.csv"
        buses = files.table(name, ["BUS_I", "BUS_ZONE"], ["PD"]).set_axis(["bus", "zone", "load_mw"], axis=1)
        self.buses = buses[buses["zone"].isin(list(ZONES))].set_index("bus")
        loaded = self.buses[self.buses["load_mw"] > 1e-3]
        if missing := [zone for zone in ZONES if zone not in set(loaded["zone"])]:
            raise InputError(f"{files.folder / name}: zone {missing[0]} has no bus with load")
        self.loads = loaded.assign(share=loaded["load_mw"] / loaded.groupby("zone")["load_mw"].transform("sum"))
        places = files.table(f"{HOURLY}/npcc_new.csv", ["idx", "name"], ["xcoord", "ycoord"], ["xcoord", "ycoord"])
        self._places = places.drop_duplicates("idx").set_index("idx").reindex(self.buses.index)
        lines = files.table(f"{GRID}/branch_prop.csv", ["F_BUS", "T_BUS"], ["BR_R", "BR_X"])
        lines = lines.set_axis(["from_bus", "to_bus", "r", "x"], axis=1).reset_index(drop=True)  # as BR_IDX counts
        for end in ("from", "to"):
            lines[f"{end}_zone"] = lines[f"{end}_bus"].map(self.buses["zone"])
        lines = lines.dropna()
        names = lines["from_bus"] + "-" + lines["to_bus"]
        count = names.groupby(names).cumcount()
        lines["branch"] = names.where(count == 0, names + "-" + (count + 1).astype(str))
        is_wheel = lines["from_zone"].isin(_CABLE_ZONES) & lines["to_zone"].isin(_CABLE_ZONES)
        is_wheel &= lines["from_zone"] != lines["to_zone"]
        self._wheels = lines[is_wheel]
        self._lines = lines[~is_wheel]

    def tables(self, fitted: Fitted) -> dict[str, pd.DataFrame]:
        lines = self._lines
        # Some of the file's resistances are above the reactance, which would lose a third of a line's flow.
        r = lines["x"] * self._corridors().map(fitted.resistance_shares) * (lines["r"] > 0)
        wheel_mw = np.where(self._wheels["from_zone"] == "K", 1, -1) * _WHEEL_MW / max(len(self._wheels), 1)
        zones = self.loads["zone"].map(ZONES)
        members = self._interface_branches(fitted)
        return {
            "buses": pd.DataFrame(
                {
                    "name": self._places["name"],
                    "area": np.where(self.buses["zone"].isin(WEST_ZONES), "west", "east"),
                    "lat": self._places["ycoord"],
                    "lon": self._places["xcoord"],
                }
            ).reset_index(),
            "branches": lines[["branch", "from_bus", "to_bus", "x"]].assign(r=r),
            "links": self._wheels[["from_bus", "to_bus"]].assign(
                link="ISLAND TO CITY " + self._wheels["branch"], min_mw=wheel_mw, max_mw=wheel_mw
            ),
            "loads": pd.DataFrame(
                {"load": "load_" + self.loads.index, "bus": self.loads.index, "owner": zones.to_numpy()}
            ),
            "hubs": pd.DataFrame(
                {"hub": zones, "node": "bus:" + self.loads.index, "weight": self.loads["share"]}
            ).reset_index(drop=True),
            "interface_branches": members,
        }

    def _corridors(self) -> pd.Series:
        zones = self._lines[["from_zone", "to_zone"]]
        western = zones.isin(WEST_ZONES)
        is_northern = (zones == "D").any(axis=1) | (zones == "E").all(axis=1)
        kinds = {
            "north": is_northern,
            "west": western.all(axis=1),
            "central": western.any(axis=1),
            "cables": zones.isin(_CABLE_ZONES).any(axis=1),
        }
        return pd.Series(np.select(list(kinds.values()), list(kinds), "east"), zones.index)

    def _interface_branches(self, fitted: Fitted) -> pd.DataFrame:
        cuts = [(name, self._between(*zones), 1.0) for name, zones in POSTED.items() if name != CENTRAL_EAST]
        cuts += [
            (ISLAND, self._between("I", "K"), 1.0),
            (CENTRAL_EAST, self._between("E", "F"), fitted.central_east_weight),
            (CENTRAL_EAST, self._between("E", "G"), fitted.marcy_south_weight),
        ]
        ends = list(zip(self._lines["from_bus"], self._lines["to_bus"], strict=True))
        cuts.append((NIAGARA, pd.Series([float(pair in _NIAGARA_LINES) for pair in ends], self._lines.index), 1.0))
        rows = pd.concat(
            pd.DataFrame({"interface": name, "branch": self._lines["branch"], "weight": signs * weight})
            for name, signs, weight in cuts
        )
        return rows[rows["weight"] != 0].reset_index(drop=True)

    def _between(self, sending: str, receiving: str) -> pd.Series:
        """For each line, 1 if it runs from the one zone to the other, -1 if back, and otherwise 0."""
        zones = self._lines["from_zone"] + self._lines["to_zone"]
        return (zones == sending + receiving).astype(float) - (zones == receiving + sending)
