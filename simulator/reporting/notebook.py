"""A result's summary, as a notebook shows it."""

from collections.abc import Sequence

from simulator.money import cents
from simulator.reporting.comparison_page import comparison_page
from simulator.reporting.content import Page, Table, counted, headed, largest_first
from simulator.reporting.layout import table_view, templates
from simulator.reporting.run_page import run_page
from simulator.store.run_folder import RunFolder

_SHOWN = {
    "run": ("markets", "money", "constraints"),
    "comparison": ("effects", "totals"),
    "capacity auction": ("resources",),
    "valuation": ("rights",),
}


def page_html(page: Page, tables: Sequence[Table], footer: str = "", names: Sequence[str] = ()) -> str:
    views = [
        table_view(table) | {"title": table.title, "remarks": _cut_short(table)} for table in tables if len(table.rows)
    ]
    return templates().get_template("notebook.html").render(page=page, tables=views, footer=footer, names=names)


def _cut_short(table: Table) -> list[str]:
    return [f"The first {table.most_shown} of {len(table.rows):,} rows."] * (len(table.rows) > table.most_shown)


def summary_html(folder: RunFolder, names: Sequence[str]) -> str:
    """`names` are those of its tables."""
    kind = folder.manifest()["kind"]
    if kind == "run":
        page = run_page(folder, is_brief=True)
    elif kind == "comparison":
        page = comparison_page(folder)
    elif kind == "valuation":
        page = _valuation_page(folder)
    else:
        from simulator.reporting.capacity_page import capacity_page  # it loads that auction

        page = capacity_page(folder)
    tables = [item for item in page.items if isinstance(item, Table) and item.name in _SHOWN[kind]]
    return page_html(page, tables, names=names)


def _valuation_page(folder: RunFolder) -> Page:
    manifest = folder.manifest()
    subtitle = "Rights at published prices"
    if manifest["status"] != "finished":
        return Page(manifest["name"], subtitle, ["The valuation is unfinished."], [])
    rights = folder.table("valuation")
    rows = headed(
        largest_first(rights, "payout"), crr="Right", holder="Holder", mw="Held, MW", hours="Hours",
        on_peak_payout="On peak, $", off_peak_payout="Off peak, $", payout="Payout, $",
    )  # fmt: skip
    span, *warnings = manifest["notes"]
    answer = [f"{counted(len(rights), 'right')} earned {cents(rights['payout'].sum())}.", span]
    table = Table("rights", "Rights", rows, has_total=True)
    return Page(manifest["name"], subtitle, answer, warnings, {"Rights": [table]})
