"""An explanation as people read it, on a terminal or in a notebook."""

from simulator.analysis.explain import Explanation
from simulator.reporting.layout import templates


def cells_of(found: Explanation) -> list[list[str]]:
    """The headings, a row for each part, and the total."""
    places = 2 if found.unit == "$" else 4
    rows = [["", "Shadow price", "Flow factor", found.unit]]
    for part, shadow_price, factor, amount in found.parts.itertuples(index=False):
        sizes = (f"{shadow_price:,.4f}", f"{factor + 0:.6f}") if factor == factor else ("", "")
        rows.append([part, *sizes, f"{amount + 0:,.{places}f}"])
    return [*rows, ["Total", "", "", f"{found.total:,.{places}f}"]]


class Explanations(list[Explanation]):
    def _repr_html_(self) -> str:
        views = []
        for found in self:
            headings, *body, total = cells_of(found)
            cells = {"headings": headings, "body": body, "total": total, "is_figure": [False, True, True, True]}
            views.append(cells | {"title": found.title, "remarks": found.remarks})
        return templates().get_template("notebook.html").render(tables=views)
