"""Hold limits on the angle across a branch as interfaces, in the base case only.

In a DC network, a range of angles is a range of flows. An interface is limited equally both ways. So where the range
is not centred on 0 MW, the interface also counts a constant flow, which a phase shift drives round a loop of its own.
"""

import numpy as np
import pandas as pd

from simulator.arrays import Floats
from simulator.case.case import Case
from simulator.case.formats.building import add_table, first_few
from simulator.errors import Problems

OFFSET = "angle_offset"  # the loop's bus, and its branch that has the phase shift
_BASE_MVA = 100.0
_OFFSET_MW = 100.0
_OFFSET_X = 0.1


def add_angle_limits(case: Case, limits_deg: Floats, problems: Problems) -> None:
    """`limits_deg` is [branch, least and most] for the from bus's angle less the to bus's. NaN is no limit."""
    lines = case["branches"].assign(least_deg=limits_deg[:, 0], most_deg=limits_deg[:, 1])
    lines = lines[lines["least_deg"].notna() & ~lines["refused"]]
    is_impossible = lines["least_deg"] > lines["most_deg"]
    is_impossible |= (lines["x"] == 0) & ((lines["least_deg"] > 0) | (lines["most_deg"] < 0))
    if is_impossible.any():
        case.warnings.append(
            f"Angle limits that no flow can meet are left out: {', '.join(lines['branch'][is_impossible])}."
        )
    lines = lines[~is_impossible & (lines["x"] != 0)]
    one_mw, other_mw = (
        np.radians(lines[end] - lines["shift_deg"]) / lines["x"] * _BASE_MVA for end in ("least_deg", "most_deg")
    )
    lines = lines.assign(middle_mw=(one_mw + other_mw) / 2, reach_mw=(one_mw - other_mw).abs() / 2)
    is_slack = lines["reach_mw"] - lines["middle_mw"].abs() >= lines["normal_mw"]
    if is_slack.any():
        case.notes.append(f"Angle limits left out because the branch's rating is tighter: {is_slack.sum():,}.")
    if not is_slack.all() and len(case["generators"]):
        _add_interfaces(case, lines[~is_slack].set_index("row"), problems)


def _add_interfaces(case: Case, lines: pd.DataFrame, problems: Problems) -> None:
    file = lines["file"].iat[0]
    lines = lines.assign(interface="angle_" + lines["branch"], weight=1.0)
    off_centre = lines[lines["middle_mw"] != 0]
    offsets = off_centre.assign(branch=OFFSET, weight=-off_centre["middle_mw"] / _OFFSET_MW)
    # Any generator, at a weight of 0, makes an interface a nomogram, which no contingency limits.
    nomograms = lines.assign(generator=case["generators"]["generator"].iat[0], weight=0.0)
    add_table(case, "interfaces", file, lines.assign(normal_mw=lines["reach_mw"])[["interface", "normal_mw"]], problems)
    add_table(case, "interface_branches", file, pd.concat([lines, offsets]), problems)
    add_table(case, "interface_generators", file, nomograms, problems)
    case.notes.append(f"Angle limits became interfaces: {first_few(lines['interface'])}.")
    if len(off_centre):
        _add_offset_loop(case, problems)
        case.warnings.append(
            f"The angle limits of these branches differ by direction: {first_few(off_centre['branch'])}. "
            f"The bus {OFFSET} and its two branches were added to hold them. Dispatch and prices are exact, but each "
            "interface's flow and limit, and the share that crr.release sells, count from the middle of its range."
        )


def _add_offset_loop(case: Case, problems: Problems) -> None:
    buses = case["buses"]
    branches = case["branches"]
    # The bus with the most branches is the least likely to be cut off by an outage.
    anchor = buses[buses["bus"].isin(pd.concat([branches["from_bus"], branches["to_bus"]]).mode()[:1])][:1]
    if anchor.empty:  # a branch names a bus that does not exist, which the checks report
        return
    loop = pd.DataFrame({
        "branch": [OFFSET, f"{OFFSET}_return"], "from_bus": anchor["bus"].iat[0], "to_bus": OFFSET, "x": _OFFSET_X,
        "r": 0.0, "shift_deg": [-np.degrees(2 * _OFFSET_X * _OFFSET_MW / _BASE_MVA), 0.0],
    }, index=[0, 0])  # fmt: skip
    add_table(case, "buses", anchor["file"].iat[0], anchor[["area"]].assign(bus=OFFSET).set_axis([0]), problems)
    add_table(case, "branches", anchor["file"].iat[0], loop, problems)
    for name, rows in (("buses", buses), ("branches", branches)):
        case.tables[name] = pd.concat([rows, case[name]], ignore_index=True)
