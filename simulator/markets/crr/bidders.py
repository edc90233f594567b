"""Synthetic bids for a case that has none. They see the history and the case's tables, never the month sold."""

import numpy as np
import pandas as pd

from simulator.arrays import Floats, Ints
from simulator.case.schema import TABLES
from simulator.case.tables import typed_table
from simulator.markets.crr.history import TIMES_OF_USE, History
from simulator.system.system import System

_SINKS_PER_UNIT = 2
_RISK_PREMIUM = (0.0, 0.3)  # what a hedger bids above a path's past value, as a share of its size
_TRADERS_OFFER = (0.5, 0.95)  # of a path's past value
_LEAST_MW = 0.1
_LEAST_VALUE = 0.01


def generated_bids(system: System, month: str, history: History) -> pd.DataFrame:
    """Rows of `crr_bids`."""
    references = system.node_kinds + ":" + system.nodes
    references = np.where(pd.Series(system.nodes).isin(system.case.node_positions), system.nodes, references)
    parts = []
    for position, time_of_use in enumerate(TIMES_OF_USE):
        congestion = history.means(system, time_of_use, "congestion")
        output_mw = history.means(system, time_of_use, "output_mw")[system.grid.generator_points]
        hedgers, traders = np.random.default_rng([system.study.seed, int(month.replace("-", "")), position]).spawn(2)
        bids = pd.concat([_hedges(system, congestion, output_mw, hedgers), _trades(system, congestion, traders)])
        names = [f"synthetic_{time_of_use}_{number + 1:05}" for number in range(len(bids))]
        paths = {end: references[bids[end].to_numpy(dtype=int)] for end in ("source", "sink")}
        parts.append(bids.assign(bid=names, time_of_use=time_of_use, kind="obligation", side="buy", **paths))
    bids = pd.concat(parts, ignore_index=True).round({"mw": 1, "price": 4})
    return typed_table(TABLES["crr_bids"], bids, "generated bids")


def _hedges(system: System, congestion: Floats, output_mw: Floats, random: np.random.Generator) -> pd.DataFrame:
    """From each unit to its owner's loads, or to any loads if the owner has none, drawn by their size."""
    settings = system.study.crr.generated_bids
    loads = system.case["loads"]
    rows = []
    assert settings is not None
    load_mw = np.maximum(loads["mw"].to_numpy(), 0)
    load_owners = loads["owner"].to_numpy()
    for unit, owner in enumerate(system.case["generators"]["owner"]):
        sizes = load_mw * (load_owners == owner) if load_mw[load_owners == owner].any() else load_mw
        count = min(_SINKS_PER_UNIT, int((sizes > 0).sum()))
        source = system.grid.generator_points[unit]
        if count and output_mw[unit] * settings.hedge_share / count >= _LEAST_MW:
            for sink in system.load_bus[random.choice(len(sizes), count, replace=False, p=sizes / sizes.sum())]:
                value = congestion[sink] - congestion[source]
                price = value + random.uniform(*_RISK_PREMIUM) * abs(value) + _LEAST_VALUE
                rows.append((owner, source, sink, output_mw[unit] * settings.hedge_share / count, price))
    return pd.DataFrame(rows, columns=["holder", "source", "sink", "mw", "price"]).astype({"mw": float, "price": float})


def _trades(system: System, congestion: Floats, random: np.random.Generator) -> pd.DataFrame:
    """Each bid is for the best paid of a few paths drawn at random."""
    settings = system.study.crr.generated_bids
    assert settings is not None
    count = settings.traders * settings.bids_per_trader
    looked_at: Ints = random.integers(0, len(congestion), (count, 6))
    source, sink = (
        looked_at[np.arange(count), choose(congestion[looked_at], axis=1)] for choose in (np.argmin, np.argmax)
    )
    value = congestion[sink] - congestion[source]
    trades = pd.DataFrame({
        "holder": [f"synthetic_trader_{number // settings.bids_per_trader + 1}" for number in range(count)],
        "source": source,
        "sink": sink,
        "mw": np.maximum(settings.trader_mw * random.uniform(0.2, 1.8, count), _LEAST_MW),
        "price": value * random.uniform(*_TRADERS_OFFER, count),
    })  # fmt: skip
    return trades[value >= _LEAST_VALUE]
