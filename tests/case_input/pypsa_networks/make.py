"""Write the synthetic networks in this folder with PyPSA, and store PyPSA's own cost and prices beside them.

Run it where PyPSA is installed: `python make.py`. The tests need only the files. With PyPSA 1.4 it writes `meshed.nc`,
`links`, `commitment.nc` and `commitment`. With a release before 1.0 it writes `old_links.nc` and `old_commitment`.
Each network is written before it is solved, so its file holds no result.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

HERE = Path(__file__).parent
HOURS = 12
SHAPE = np.array([0.55, 0.5, 0.58, 0.72, 0.9, 1.0, 0.93, 0.7, 0.62, 0.81, 0.97, 0.66])
WIND = np.array([0.9, 0.95, 0.7, 0.4, 0.15, 0.05, 0.2, 0.6, 0.85, 0.35, 0.1, 0.5])
NUDGE_MW = 0.01


def empty(**kv_by_bus):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2021-03-09", periods=HOURS, freq="h"))
    for bus, kv in kv_by_bus.items():
        network.add("Bus", bus, v_nom=kv)
    return network


def over_time(network, values):
    return pd.Series(values, network.snapshots)


def meshed():
    """Two voltages, joined by a tap changer, a phase shifter and a transformer of a type. Lines of a type too."""
    network = empty(a=380, b=380, c=380, d=220, e=220, f=220)
    network.add("LineType", "made up", x_per_length=0.28, r_per_length=0.04)
    network.add("TransformerType", "made up", s_nom=150, vsc=13, vscr=0.5, tap_neutral=1, tap_step=1.5, phase_shift=-1)
    network.add("Line", "1", bus0="a", bus1="b", x=25, r=2, s_nom=400, s_max_pu=0.7)
    network.add("Line", "2", bus0="b", bus1="c", x=31, r=3, s_nom=500)
    network.add("Line", "3", bus0="a", bus1="c", type="made up", length=260, num_parallel=2, s_nom=330)
    network.add("Line", "4", bus0="d", bus1="e", x=14, r=2, s_nom=120)
    network.add("Line", "5", bus0="e", bus1="f", x=19, r=2, s_nom=160)
    network.add("Transformer", "1", bus0="a", bus1="d", x=0.12, s_nom=300, tap_ratio=1.06)
    network.add("Transformer", "shifter", bus0="b", bus1="e", x=0.15, s_nom=250, phase_shift=3)
    network.add("Transformer", "typed", bus0="c", bus1="f", type="made up", tap_position=4)
    for name, bus, mw, cost in (("coal", "a", 900, 21), ("gas", "c", 500, 47), ("oil", "e", 400, 83)):
        network.add("Generator", name, bus=bus, p_nom=mw, marginal_cost=cost, carrier=name)
    network.add("Generator", "wind", bus="d", p_nom=210, p_max_pu=over_time(network, WIND), marginal_cost=1)
    for bus, mw in (("b", 310), ("c", 420), ("e", 230), ("f", 170)):
        network.add("Load", bus, bus=bus, p_set=over_time(network, mw * SHAPE))
    return network


def links():
    """Two AC islands and a meshed DC grid, with series of limits, set points and costs."""
    network = empty(north=380, south=380, isle=220)
    for bus in ("dc1", "dc2", "dc3"):
        network.add("Bus", bus, v_nom=320, carrier="DC")
    network.add("Line", "ac", bus0="north", bus1="south", x=30, r=3, s_nom=150)
    for name, bus0, bus1, ohm, mw in (
        ("x", "dc1", "dc2", 2, 200),
        ("y", "dc2", "dc3", 3, 200),
        ("z", "dc1", "dc3", 4, 70),
    ):
        network.add("Line", name, bus0=bus0, bus1=bus1, r=ohm, s_nom=mw)
    for bus, pole in (("north", "dc1"), ("south", "dc2"), ("isle", "dc3")):
        network.add("Link", bus, bus0=bus, bus1=pole, p_nom=180, p_min_pu=-0.8)
    network.add("Link", "ac", bus0="south", bus1="isle", p_nom=40, p_max_pu=0.9)
    network.add("Generator", "wind", bus="north", p_nom=520, p_max_pu=over_time(network, WIND), marginal_cost=0.5)
    network.add("Generator", "coal", bus="north", p_nom=260, marginal_cost=24, ramp_limit_up=0.2, ramp_limit_down=0.3)
    network.add("Generator", "gas", bus="south", p_nom=450, marginal_cost=over_time(network, 30 + 25 * SHAPE))
    network.add("Generator", "heat", bus="south", p_nom=60, p_min_pu=over_time(network, 1 - SHAPE), marginal_cost=66)
    network.add("Generator", "diesel", bus="isle", p_nom=250, marginal_cost=120)
    network.add("Generator", "river", bus="isle", p_nom=50, marginal_cost=3, p_set=over_time(network, 9 + 20 * WIND))
    network.add("Generator", "smelter", bus="north", p_nom=45, sign=-1, marginal_cost=-28)
    network.add("Load", "north", bus="north", p_set=83)
    for bus, mw in (("south", 430), ("isle", 215)):
        network.add("Load", bus, bus=bus, p_set=over_time(network, mw * SHAPE))
    return network


def commitment():
    """Start costs, minimum times, states before the start, ramps, and two kinds of storage behind a full line."""
    network = empty(west=230, east=230, city=230)
    for bus0, bus1, mw in (("west", "east", 300), ("east", "city", 300), ("west", "city", 260)):
        network.add("Line", f"{bus0}-{bus1}", bus0=bus0, bus1=bus1, x=20, r=1, s_nom=mw)
    units = {
        "coal": {"bus": "west", "p_nom": 330, "marginal_cost": 19, "start_up_cost": 5000, "min_down_time": 5},
        "steam": {"bus": "east", "p_nom": 90, "marginal_cost": 71, "min_up_time": 5, "up_time_before": 2},
        "cycle": {
            "bus": "east", "p_nom": 210, "marginal_cost": 36, "start_up_cost": 900, "stand_by_cost": 240,
            "min_up_time": 3, "min_down_time": 4, "up_time_before": 0, "down_time_before": 1,
            "ramp_limit_up": 0.3, "ramp_limit_down": 0.3, "ramp_limit_start_up": 0.5, "ramp_limit_shut_down": 0.6,
        },
        "turbine": {"bus": "city", "p_nom": 130, "marginal_cost": 58, "start_up_cost": 310, "up_time_before": 0},
    }  # fmt: skip
    for name, unit in units.items():
        network.add("Generator", name, committable=True, p_min_pu=0.4, **unit)
    network.add("Generator", "wind", bus="west", p_nom=170, p_max_pu=over_time(network, WIND), marginal_cost=2)
    network.add("Generator", "diesel", bus="city", p_nom=300, marginal_cost=190)
    network.add(
        "StorageUnit", "battery", bus="city", p_nom=45, max_hours=2, efficiency_store=0.95, efficiency_dispatch=0.9,
        state_of_charge_initial=30, marginal_cost=1.5,
    )  # fmt: skip
    network.add("StorageUnit", "pump", bus="east", p_nom=35, p_min_pu=-0.7, max_hours=5, efficiency_store=0.8)
    network.add("Load", "city", bus="city", p_set=over_time(network, 590 * SHAPE))
    network.add("Load", "east", bus="east", p_set=over_time(network, 105 * SHAPE))
    return network


def solve(network, **options):
    status, _ = network.optimize(
        solver_name="highs", solver_options={"mip_rel_gap": 0, "output_flag": False}, **options
    )
    assert status == "ok"
    return network


def prices(network, status, nudge_mw):
    """With the commitment held, and a little more load everywhere."""
    for bus, mw in zip(network.buses.index, nudge_mw.T, strict=True):
        network.add("Load", f"nudge {bus}", bus=bus, p_set=over_time(network, mw))

    def hold(network, snapshots):
        for name in status:
            online = network.model["Generator-status"].loc[:, name]
            network.model.add_constraints(online == status[name].round().to_numpy(), name=f"held {name}")

    solve(network, linearized_unit_commitment=True, extra_functionality=hold)
    return network.buses_t.marginal_price.reindex(columns=network.buses.index, fill_value=0.0)


def answers(build):
    """A price is kept only if nudging the loads one way and then the other leaves it as it was."""
    solved = solve(build())
    status = solved.generators_t.status[solved.generators.index[solved.generators.committable]]
    nudge_mw = NUDGE_MW * np.random.default_rng(0).uniform(0.2, 1, (len(solved.snapshots), len(solved.buses)))
    above, below = (prices(build(), status, sign * nudge_mw) for sign in (1, -1))
    unique = above.round(6).astype(object).where((above - below).abs() < 1e-6, None)
    return {"pypsa": pypsa.__version__, "cost": float(solved.objective), "prices": unique.to_dict("list")}


def write(build, *names):
    for name in names:
        if name.endswith(".nc"):
            build().export_to_netcdf(HERE / name)
        else:
            shutil.rmtree(HERE / name, ignore_errors=True)
            build().export_to_csv_folder(HERE / name)
    (HERE / f"{Path(names[0]).stem}.json").write_text(json.dumps(answers(build)) + "\n")


if __name__ == "__main__":
    if pypsa.__version__.startswith("0."):
        write(links, "old_links.nc")
        write(commitment, "old_commitment")
    else:
        write(meshed, "meshed.nc")
        write(links, "links")
        write(commitment, "commitment.nc", "commitment")
