"""A report's charts as Plotly figures."""

from collections.abc import Iterator, Mapping
from typing import Any

from simulator.errors import listed
from simulator.reporting.charts import as_text
from simulator.reporting.content import Chart, Page
from simulator.reporting.layout import templates

_MOST_NAMED = 3


def plotly_figure(chart: Chart) -> Any:
    from plotly.graph_objects import Figure

    figure = Figure(chart.figure).update_layout(title=as_text(chart.title), margin_t=90)
    if figure.layout.updatemenus:  # which lie above the legend
        figure.update_layout(margin_t=130, title_y=0.96, height=figure.layout.height + 60)
    if chart.frames:
        _draw_opening_hour(figure, chart.frames)
    return figure


def _draw_opening_hour(figure: Any, frames: dict[str, Any]) -> None:
    """On the report's page a script does this, for whichever hour is chosen."""
    binding = [constraint for constraint, _ in frames["binding"].get(frames["shown"], [])]
    branches = [branch for constraint in binding for branch in frames["branches"][constraint]]
    for axis in "xy":
        ends = figure.data[0][axis]
        figure.data[1][axis] = [end for branch in branches for end in ends[3 * branch : 3 * branch + 3]]
    names = listed((frames["names"][constraint] for constraint in binding), _MOST_NAMED)
    subtitle = f"{frames['times'][frames['shown']]}. Binding: {names or 'nothing'}."
    figure.update_layout(title_subtitle_text=as_text(subtitle))


class Figures(Mapping[str, Any]):
    """By title, or by the chart's short name. Each look-up gives a new figure, which its user may change."""

    def __init__(self, page: Page | None) -> None:
        self._charts = {item.title: item for item in (page.items if page else ()) if isinstance(item, Chart)}

    def __getitem__(self, title: str) -> Any:
        for chart in self._charts.values():
            if title in (chart.title, chart.name):
                return plotly_figure(chart)
        raise KeyError(f"there is no figure {title!r}; there are {self!r}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._charts)

    def __len__(self) -> int:
        return len(self._charts)

    def __repr__(self) -> str:
        return "Figures(" + ", ".join(f"{chart.name}={title!r}" for title, chart in self._charts.items()) + ")"

    def _repr_html_(self) -> str:
        body = [[title, chart.name] for title, chart in self._charts.items()]
        view = {"headings": ["Title", "Short name"], "body": body, "is_figure": [False, False]}
        return templates().get_template("notebook.html").render(tables=[view])
