"""The command that clears a capacity auction."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.commands.studies import (
    DirectOption,
    NoReportOption,
    OutOption,
    SetOption,
    StudyArgument,
    default_out,
    study_file_of,
)
from flows.prefect_backend import prefect_backend

if TYPE_CHECKING:
    from simulator.store.run_folder import RunFolder

_ROWS_SHOWN = 15


def capacity(
    study: StudyArgument,
    out: OutOption = None,
    overrides: SetOption = None,
    direct: DirectOption = False,
    write_case: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the case with the capacities bought.")
    ] = None,
    no_report: NoReportOption = False,
) -> None:
    """Clear a capacity auction, with locational reliability prices."""
    with ExitStack() as cleanup:
        backend = None if direct else cleanup.enter_context(prefect_backend())
        from flows.terminal import console, print_places
        from simulator.case_commands.new_folders import refuse_unless_empty, write_imported
        from simulator.pipeline.capacity import prepared_capacity, run_capacity
        from simulator.study.reading import parse_overrides

        if write_case:
            refuse_unless_empty(write_case)
        study_file = study_file_of(study, overrides)
        cleanup.enter_context(console.status("Clearing the capacity auction"))
        folder = cleanup.enter_context(prepared_capacity(study_file, out or default_out(study_file)))
        if backend is None:
            run_capacity(folder)
        else:
            from flows.backcast import noticing_a_lost_server
            from flows.capacity import capacity_flow

            backend.wait_until_ready()
            with noticing_a_lost_server():
                capacity_flow(study_file.name, str(folder))
    _print_auction(folder)
    if write_case:
        bought_mw = folder.table("capacity/resources").set_index("resource")["mw"]
        write_imported(study, parse_overrides(overrides or []), write_case, bought_mw)
        console.print(f"The case with these capacities is {write_case / 'study.yaml'}")
    print_places(folder, not no_report)


def _print_auction(folder: "RunFolder") -> None:
    from flows.terminal import console, plain_table
    from simulator.money import cents, dollars
    from simulator.pipeline.capacity import capacity_warnings, scenario_count

    totals = folder.table("capacity/summary").iloc[0]
    units = folder.table("capacity/resources")
    manifest = folder.manifest()
    title = f"{manifest['name']}: {scenario_count(folder)}"
    is_drawn = bool(folder.study().capacity.samples)
    figures = plain_table("", "")
    for label, name in (("Unserved energy, MWh", "unserved_{}mwh"), ("Loss of load, hours", "loss_of_load_{}hours")):
        figures.add_row(
            label, f"{totals[name.format('')]:,.2f}" + f" ± {totals[name.format('error_')]:,.2f}" * is_drawn
        )
    for label, column in {
        "Capacity, as offered": "capacity_cost",
        "Value of load shed": "unserved_cost",
        "Paid by load": "load_payments",
        "Paid to resources": "resource_receipts",
        "Congestion rent": "congestion_rent",
    }.items():
        figures.add_row(label, dollars(totals[column]))
    priced = units[units["offer_price"] != 0] if units["offer_price"].any() else units
    offers = plain_table("Resource", "MW offered", "Offer, $/MW", "MW taken", "Price, $/MW", "Payment")
    for row in priced.sort_values("payment", ascending=False, kind="stable")[:_ROWS_SHOWN].itertuples():
        sizes = (f"{row.offered_mw:,.1f}", cents(row.offer_price), f"{row.mw:,.1f}", cents(row.price))
        offers.add_row(row.resource, *sizes, dollars(row.payment))
    console.print(f"\n{title}", style="bold")
    for part in ("", figures, "", offers, ""):
        console.print(part)
    for lines, style in ((capacity_warnings(folder), "yellow"), (manifest["notes"], "dim")):
        for line in lines:
            console.print(line, style=style)
