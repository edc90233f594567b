"""The kinds of chart, as Plotly's JSON. Colours are Okabe and Ito's, and dashes or patterns repeat what they say."""

import html
from typing import Any

import numpy as np
import pandas as pd

from simulator.arrays import Floats

Figure = dict[str, Any]
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9", "#CC79A7", "#F0E442", "#555555")
_DASHES = ("solid", "dash", "dot", "dashdot")
_PATTERNS = ("", "/", ".", "\\", "x", "-", "|", "+")
_LONGEST_LABEL = 26


def as_text(name: object) -> str:
    """Plotly reads tags in labels, and `%{` in hover text."""
    return html.escape(str(name), quote=False).replace("%", "&#37;")


def numbers(values: Any, places: int = 2) -> list[float]:
    return (np.round(np.asarray(values, dtype=float), places) + 0.0).tolist()


def axis(title: str, **more: Any) -> Figure:
    money = {"tickformat": "$,.2~f"} if "$" in title else {}
    style = {"gridcolor": "#e5e7eb", "zerolinecolor": "#9ca3af", "automargin": True, "fixedrange": True}
    return (
        {
            "title": {"text": "Dollars" if title == "$" else title, "standoff": 8},
            "ticklabelstandoff": 5,
            "exponentformat": "none",
            "separatethousands": True,
        }
        | style
        | money
        | more
    )


def _categories(names: Any) -> Figure:
    """By position, so that names which are numbers, or are cut to the same text, stay apart."""
    labels = [name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…" for name in map(str, names)]
    ticks = {"tickvals": list(range(len(labels))), "ticktext": list(map(as_text, labels))}
    return axis("", autorange="reversed", showgrid=False, zeroline=False, **ticks)


def figure(data: list[Figure], x: Figure, y: Figure, height: int = 340, **more: Any) -> Figure:
    layout = {
        "xaxis": x, "yaxis": y, "height": height, "margin": {"l": 8, "r": 24, "t": 12, "b": 8},
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1f2937"}, "showlegend": len(data) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1}, "plot_bgcolor": "white",
    }  # fmt: skip
    return {"data": data, "layout": layout | more}


def lines(rows: pd.DataFrame, x_title: str, y_title: str, stacked: bool = False) -> Figure:
    """A line for each column, against the index. Over time, each value holds until the next."""
    is_time = isinstance(rows.index, pd.DatetimeIndex)
    data = []
    if is_time:
        step = rows.index[-1] - rows.index[-2] if len(rows) > 1 else pd.Timedelta(hours=1)
        rows = pd.concat([rows, rows[-1:].set_axis([rows.index[-1] + step])])
    x = rows.index.strftime("%Y-%m-%d %H:%M").tolist() if is_time else numbers(rows.index)
    for at, (name, values) in enumerate(rows.items()):
        colour = COLOURS[at % len(COLOURS)]
        line = {"color": colour, "shape": "hv" if is_time else "linear", "width": 0 if stacked else 1.8}
        trace = {"type": "scatter", "mode": "lines", "name": as_text(name), "x": x, "y": numbers(values)}
        pattern = {"shape": _PATTERNS[at % len(_PATTERNS)], "bgcolor": colour, "fgcolor": "white", "solidity": 0.12}
        fill = {"stackgroup": "all", "fillcolor": colour, "fillpattern": pattern} if stacked else {}
        data.append(trace | fill | {"line": line | {"dash": _DASHES[at % len(_DASHES)]}})
    axes = (axis(x_title, fixedrange=False), axis(y_title, rangemode="tozero"))
    return figure(data, *axes, 400 if stacked else 340, hovermode="x unified", showlegend=True)


def bars(rows: pd.DataFrame, x_title: str) -> Figure:
    """A group of bars for each row, and a bar in it for each column."""
    data = [
        {
            "type": "bar", "orientation": "h", "name": as_text(name), "x": numbers(values), "y": list(range(len(rows))),
            "marker": {"color": COLOURS[at % len(COLOURS)], "pattern": {"shape": _PATTERNS[at % len(_PATTERNS)]}},
            "hovertext": list(map(as_text, rows.index)), "hoverinfo": "text+x+name",
        }
        for at, (name, values) in enumerate(rows.items())
    ]  # fmt: skip
    height = 130 + len(rows) * (12 + 14 * rows.shape[1])
    return figure(data, axis(x_title), _categories(rows.index), height, showlegend=True)


def bars_with_margins(rows: pd.DataFrame, margins: pd.DataFrame, x_title: str) -> Figure:
    """`bars`, each with a whisker of its margin to either side."""
    drawn = bars(rows, x_title)
    for trace, name in zip(drawn["data"], rows, strict=True):
        trace["error_x"] = {"array": numbers(margins.loc[rows.index, name]), "color": "#1f2937", "thickness": 1.5}
    return drawn


def waterfall(steps: pd.Series, labels: list[str]) -> Figure:
    """The first and last steps are totals, in $."""
    colours = {"totals": COLOURS[0], "increasing": COLOURS[1], "decreasing": COLOURS[4]}
    trace = {
        "type": "waterfall", "orientation": "h", "x": numbers(steps), "y": list(range(len(steps))),
        "measure": ["absolute", *["relative"] * (len(steps) - 2), "total"], "text": labels, "textposition": "auto",
        "textangle": 0, "cliponaxis": False, "hoverinfo": "text", "connector": {"line": {"color": "#9ca3af"}},
    } | {part: {"marker": {"color": colour}} for part, colour in colours.items()}  # fmt: skip
    levels = np.append(steps.cumsum().to_numpy()[:-1], 0.0)
    room = 0.3 * max(np.ptp(levels), 1.0)
    span = [levels.min() - room * (levels.min() < 0), levels.max() + room]
    return figure([trace], axis("$", range=span), _categories(steps.index), 90 + 38 * len(steps))


def points(x: Floats, y: Floats, names: Any, x_title: str, y_title: str) -> Figure:
    """Points that coincide share a label."""
    places = pd.Series(list(map(as_text, names))).groupby([numbers(x, 1), numbers(y, 0)]).agg(", ".join)
    across, up = (places.index.get_level_values(level).to_numpy() for level in (0, 1))
    trace = {"type": "scatter", "mode": "markers+text", "x": numbers(across), "y": numbers(up), "text": places.tolist()}
    sides = ["top center" if rank % 2 else "bottom center" for rank in range(len(places))]
    style = {"textposition": sides, "cliponaxis": False, "marker": {"size": 11, "color": COLOURS[0]}}
    spans = [
        [min(some) - 0.2 * room, max(some) + 0.2 * room] for some in (across, up) for room in [max(np.ptp(some), 1.0)]
    ]
    return figure([trace | style], axis(x_title, range=spans[0]), axis(y_title, range=spans[1]))
