"""Dispatch a folder of native tables against its branch losses with PyPSA and HiGHS. Prints the cost."""

import sys

import pandas as pd
import pypsa

buses, branches, units, offers, loads, lost = (
    pd.read_csv(
        f"{sys.argv[1]}/{name}.csv", index_col=0, converters=dict.fromkeys((0, "bus", "from_bus", "to_bus"), str)
    )
    for name in ("buses", "branches", "generators", "offers", "loads", "contingencies")
)
units = units[units["pmax_mw"] > 0]
network = pypsa.Network()
network.add("Bus", buses.index)
network.add(
    "Line",
    branches.index,
    bus0=branches["from_bus"],
    bus1=branches["to_bus"],
    x=branches["x"],
    s_nom=branches["normal_mw"].fillna(1e6),
)
network.add(
    "Generator",
    units.index,
    bus=units["bus"],
    p_nom=units["pmax_mw"],
    p_min_pu=units["pmin_mw"] / units["pmax_mw"],
    marginal_cost=offers["price"][units.index],
)
network.add("Load", loads.index, bus=loads["bus"], p_set=loads["mw"])
network.optimize.optimize_security_constrained(
    branch_outages=pd.Index(lost["branch"]), solver_name="highs", solver_options={"threads": 1, "output_flag": False}
)
print(network.objective)
