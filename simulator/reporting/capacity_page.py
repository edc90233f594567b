"""The report of a capacity auction."""

import pandas as pd

from simulator.money import dollars
from simulator.network.grid import grid_of
from simulator.pipeline.capacity import capacity_warnings, scenario_count
from simulator.reporting import charts
from simulator.reporting.content import Chart, Item, Page, Table, headed, largest_first
from simulator.reporting.network_map import network_figure, places_of
from simulator.reporting.provenance import audit_warnings, synthetic_notes, what_was_run
from simulator.store.run_folder import RunFolder

_MOST_DRAWN = 12


def capacity_page(folder: RunFolder) -> Page:
    manifest = folder.manifest()
    provenance = {"What was run": what_was_run(folder, {manifest["name"]: folder})}
    if manifest["status"] != "finished":
        return Page(manifest["name"], "Capacity auction", ["The auction is unfinished."], [], provenance)
    study, case = folder.inputs()
    totals = folder.table("capacity/summary").iloc[0]
    units, loads, nodes = (folder.table(f"capacity/{table}") for table in ("resources", "loads", "nodes"))
    grid = grid_of(case)
    buses = nodes[nodes["kind"] == "bus"]
    offers = units[units["offer_price"] != 0]
    energy, hours = (
        f"{totals[name.format('')]:,.2f}" + f" ± {totals[name.format('error_')]:,.2f}" * bool(study.capacity.samples)
        for name in ("unserved_{}mwh", "loss_of_load_{}hours")
    )
    cheapest, dearest = (buses.loc[at] for at in (buses["price"].idxmin(), buses["price"].idxmax()))
    answer = [
        f"The auction took {offers['mw'].sum():,.0f} MW of the {offers['offered_mw'].sum():,.0f} MW offered at a price."
        if len(offers)
        else f"The {units['mw'].sum():,.0f} MW of capacity earn {dollars(totals['resource_receipts'])}.",
        f"Load pays {dollars(totals['load_payments'])}: {dollars(totals['resource_receipts'])} to resources, and "
        f"{dollars(totals['congestion_rent'])} of congestion rent.",
        f"Expected unserved energy is {energy} MWh, in {hours} hours.",
        f"A firm MW is worth from {dollars(cheapest['price'])} at bus {cheapest['node']} to "
        f"{dollars(dearest['price'])} at bus {dearest['node']}.",
    ]
    drawn = largest_first(offers if len(offers) else units, "offered_mw")[:_MOST_DRAWN].set_index("resource")
    margins = (drawn["price"] - drawn["offer_price"]).to_frame("Capacity price less offer")
    figure = network_figure(grid, places_of(case, grid)[0], buses["price"].to_numpy()[None], 0, "$/MW")
    errors = {"price_error": "Standard error, $/MW"} if study.capacity.samples else {}
    ranked = largest_first(units, "payment").sort_values("offer_price", key=lambda price: price == 0, kind="stable")
    by_unit = headed(
        ranked, resource="Resource", offered_mw="Offered, MW", offer_price="Offer, $/MW", mw="Taken, MW",
        price="Price, $/MW", **errors, payment="Payment, $",
    )  # fmt: skip
    by_node = headed(
        largest_first(nodes, "price"), node="Node", price="Price, $/MW", **errors, mean_lsrp="Mean LSRP, $/MWh",
        unserved_mwh="Unserved, MWh", marginal_unserved_hours="Marginal unserved, h",
    )  # fmt: skip
    by_load = headed(
        largest_first(loads, "payment"), load="Load", peak_mw="Peak, MW", price="Price, $/MW", payment="Payment, $"
    )
    sections: dict[str, list[Item]] = {
        "Resources": [
            Chart(
                "taken",
                "Capacity offered and taken",
                charts.bars(drawn[["offered_mw", "mw"]].set_axis(["Offered", "Taken"], axis=1), "MW"),
            ),
            Chart(
                "margins",
                "How far each capacity price is above its offer",
                charts.bars(margins, "$/MW"),
                "An offer is taken in part only where this is 0.",
            ),
            Table("resources", "Resources", by_unit, has_total=True),
        ],
        "Locations": [
            Chart("price_map", "What a firm MW is worth at each bus, over the period", figure),
            Table(
                "nodes",
                "Nodes, dearest first",
                by_node,
                (
                    "LSRP is the locational stochastic reliability price. The "
                    "last column is the MWh unserved for 1 MW more load."
                ),
            ),
            Table("constraints", "Limits that bind", _binding(folder)),
        ],
        "Loads": [Table("loads", "What each load pays", by_load, has_total=True)],
    }
    warnings = audit_warnings(folder) + capacity_warnings(folder) + synthetic_notes(manifest["notes"])
    return Page(
        manifest["name"], f"Capacity auction: {scenario_count(folder)}", answer, warnings, sections | provenance
    )


def _binding(folder: RunFolder) -> pd.DataFrame:
    rows = folder.table("capacity/constraints").merge(folder.table("capacity/scenarios"))
    rows["hours"] *= rows["probability"]
    sums = (
        rows.assign(value=rows["hours"] * rows["shadow_price"])
        .groupby("element", as_index=False)[["hours", "value"]]
        .sum()
    )
    return headed(
        largest_first(sums, "value"),
        element="Element",
        hours="Expected time binding, h",
        value="Worth of a MW more, $/MW",
    )
