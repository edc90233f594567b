"""Charts of simulated against actual values."""

from typing import Any

import numpy as np
import pandas as pd

from simulator.reporting.charts import COLOURS, Figure, as_text, axis, figure, numbers

_MOST_POINTS = 2000
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "x", "triangle-down", "star")
_SIDES = {"actual": ("Actual", COLOURS[7], "solid"), "simulated": ("Simulated", COLOURS[0], "dash")}
_HOUR_MS = 3_600_000


def _with_gaps(values: Any, unit: str) -> list[float | None]:
    return [None if np.isnan(value) else value for value in numbers(values, 2 if "$" in unit else 1)]


def in_time(rows: dict[str, pd.DataFrame], x_title: str, unit: str) -> Figure:
    """Two lines for each name, with a menu that chooses the name. Rows are by month, or evenly spaced in time."""
    data = []
    is_by_month = not isinstance(next(iter(rows.values())).index, pd.DatetimeIndex)
    for at, values in enumerate(rows.values()):
        # A start and a step keep the page small.
        x = {"x": values.index.tolist()}
        if not is_by_month and len(values) > 1:
            step_ms = (values.index[1] - values.index[0]) / pd.Timedelta(hours=1) * _HOUR_MS
            x = {"x0": f"{values.index[0]:%Y-%m-%d %H:%M}", "dx": step_ms}
        elif not is_by_month:
            x = {"x": values.index.strftime("%Y-%m-%d %H:%M").tolist()}
        mode = "lines+markers" if len(values) < 24 else "lines"
        for side, (name, colour, dash) in _SIDES.items():
            line = {"color": colour, "dash": "4px,2px" if dash == "dash" else dash, "width": 1.6}
            trace = {"type": "scatter", "mode": mode, "name": name, "line": line, "visible": at == 0}
            data.append(trace | x | {"y": _with_gaps(values[side], unit)})
    buttons = [
        {
            "label": as_text(name),
            "method": "restyle",
            "args": [{"visible": [at // 2 == own for at in range(len(data))]}],
        }
        for own, name in enumerate(rows)
    ]
    menu = {"buttons": buttons, "x": 0, "xanchor": "left", "y": 1.14, "yanchor": "bottom", "bgcolor": "white"}
    across = axis(x_title, type="category" if is_by_month else "date", fixedrange=is_by_month)
    return figure(data, across, axis(unit), 380, hovermode="x unified", updatemenus=[menu])


def against(rows: pd.DataFrame, unit: str, by: str | None = None, label: str | None = None) -> Figure:
    """A point for each row, or for a sample, and the line of equality. `by` and `label` are columns."""
    # Every nth row could fall on the same few hours of the day.
    rows = rows.sample(_MOST_POINTS, random_state=0).sort_index() if len(rows) > _MOST_POINTS else rows
    ends = numbers([rows[list(_SIDES)].min().min(), rows[list(_SIDES)].max().max()])
    line = {"color": "#9ca3af", "width": 1}
    data: list[Figure] = [
        {
            "type": "scatter",
            "mode": "lines",
            "x": ends,
            "y": ends,
            "line": line,
            "showlegend": False,
            "hoverinfo": "skip",
        }
    ]
    is_dense = len(rows) > 300
    for at, (name, some) in enumerate(rows.groupby(by, sort=False) if by else [("", rows)]):
        marker = {
            "color": COLOURS[at % len(COLOURS)],
            "symbol": _SYMBOLS[at % len(_SYMBOLS)],
            "size": 5 if is_dense else 8,
            "opacity": 0.5 if is_dense else 0.8,
        }
        trace = {"type": "scatter", "mode": "markers", "name": as_text(name), "marker": marker}
        text = {"hovertext": list(map(as_text, some[label]))} if label else {}
        data.append(trace | text | {"x": _with_gaps(some["actual"], unit), "y": _with_gaps(some["simulated"], unit)})
    drawn = figure(data, axis(f"Actual, {unit}"), axis(f"Simulated, {unit}"), 400, showlegend=bool(by))
    drawn["layout"]["legend"]["itemsizing"] = "constant"
    return drawn


def sample_note(count: int) -> str:
    sample = f" A random {_MOST_POINTS:,} of the {count:,} points are drawn." * (count > _MOST_POINTS)
    return f"Points above the line were simulated too high.{sample}"
