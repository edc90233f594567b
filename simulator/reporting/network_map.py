"""The network drawn with a value at each bus."""

from typing import Any

import numpy as np
from scipy.sparse import csgraph

from simulator.arrays import Floats, matrix_of
from simulator.case.case import Case
from simulator.network.grid import Grid
from simulator.reporting.charts import COLOURS, Figure, as_text, figure, numbers

_PIVOTS = 40
_MOST_REFINED = 500  # buses, above which the first layout stands
_MOST_LABELLED = 30


def places_of(case: Case, grid: Grid) -> tuple[Floats, bool]:
    """[bus, x and y], and whether they are geographic."""
    lon_lat = case["buses"][["lon", "lat"]].to_numpy()
    if np.isnan(lon_lat).any() or not np.ptp(lon_lat, axis=0).any():
        return _laid_out(grid), False
    return lon_lat * [np.cos(np.radians(lon_lat[:, 1].mean())), 1.0], True


def _laid_out(grid: Grid) -> Floats:
    """Distances on the page follow the number of branches between buses: pivot scaling, then stress majorisation."""
    count = grid.bus_count
    random = np.random.default_rng(0)
    pivots = np.arange(count) if count <= _MOST_REFINED else random.choice(count, _PIVOTS, replace=False)
    graph = matrix_of(grid.from_bus, grid.to_bus, 1.0, (count, count))
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centred = hops**2 - (hops**2).mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(centred - centred.mean(axis=1, keepdims=True), full_matrices=False)
    places = np.pad((vectors * np.sqrt(sizes))[:, :2], ((0, 0), (0, 2 - min(count, 2))))
    places *= hops.max() / max(np.ptp(places), 1e-9)
    places += random.normal(0, 0.1, places.shape) * (count > 2)  # so that like buses do not lie on one another
    weights = (hops > 0) / np.maximum(hops, 1) ** 2
    for _ in range(60 if 2 < count <= _MOST_REFINED else 0):
        apart = places[:, None] - places
        wanted = places + apart * (hops / np.maximum(np.linalg.norm(apart, axis=2), 1e-9))[..., None]
        places = (weights[..., None] * wanted).sum(axis=1) / weights.sum(axis=1, keepdims=True)
    return places


def network_figure(grid: Grid, places: Floats, values: Floats, shown: int, unit: str) -> Figure:
    """`values` is [frame, bus]. The traces are the branches, those that bind, and the buses."""
    ends = places.round(3).astype(object)[np.column_stack([grid.from_bus, grid.to_bus, grid.to_bus])]
    ends[:, 2] = None
    line: dict[str, Any] = {"type": "scatter", "mode": "lines", "hoverinfo": "skip"}
    least, most = np.percentile(values, [0.5, 99.5]).round(2)
    bar = {"title": {"text": unit, "side": "top"}, "orientation": "h", "y": -0.02, "yanchor": "top", "thickness": 12}
    marker = {
        "color": numbers(values[shown]), "colorscale": "Cividis", "cmin": least, "cmax": max(most, least + 1),
        "size": float(np.clip(110 / grid.bus_count**0.5, 3, 26)), "colorbar": bar | {"tickformat": "$,.2~f"},
    }  # fmt: skip
    buses = {
        "type": "scatter", "mode": "markers+text" if grid.bus_count <= _MOST_LABELLED else "markers", "marker": marker,
        "x": numbers(places[:, 0], 3), "y": numbers(places[:, 1], 3), "text": list(map(as_text, grid.buses)),
        "textposition": "top center", "cliponaxis": False,
        "hovertemplate": "Bus %{text}: %{marker.color:,.2f} " + unit + "<extra></extra>",
    }  # fmt: skip
    branches = line | {"x": ends[..., 0].ravel().tolist(), "y": ends[..., 1].ravel().tolist()}
    binding = line | {"x": [], "y": [], "line": {"color": COLOURS[1], "width": 7}}
    data: list[Figure] = [branches | {"line": {"color": "#b6bcc6", "width": 1}}, binding, buses]
    height = 300 if grid.bus_count < 6 else 540
    return figure(data, {"visible": False}, {"visible": False, "scaleanchor": "x"}, height, showlegend=False)
