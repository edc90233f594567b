"""What sets a price: how the dispatch changes for a little more or less load at one node."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.clearing.clearing import Clearing
from simulator.money import cents
from simulator.solver.model import Block, Infeasible, Solution

_STEP_MW = 1e-3
_LEAST_SHARE = 5e-4  # MW for each MW
_MOST_NAMED = 6


@dataclass(frozen=True)
class Side:
    """One one-sided derivative of the pricing run's cost."""

    price: float  # infinite if no dispatch serves that side
    changes: list[str]  # what moves, for each MW more of load, dearest first


def sides_of(clearing: Clearing, interval: int, points: Floats) -> tuple[Side, Side]:
    """With a little more injected at those points, and with a little less."""
    slot = interval % len(clearing.context.slots)
    sides = []
    unmoved = clearing.solve()
    for step_mw in (_STEP_MW, -_STEP_MW):
        clearing.nodal.fixed_mw[slot] += step_mw * points
        clearing.nodal.apply_bounds()
        try:
            moved = clearing.solve()
            changes = _changes(clearing, slot, unmoved, moved, -step_mw)
            sides.append(Side(clearing.nodal.prices(moved)[slot] @ points, changes))
        except Infeasible:
            sides.append(Side(-np.inf * step_mw, []))
        clearing.nodal.fixed_mw[slot] -= step_mw * points
        clearing.nodal.apply_bounds()
        unmoved = clearing.solve()
    return sides[0], sides[1]


def _changes(clearing: Clearing, slot: int, before: Solution, after: Solution, load_mw: float) -> list[str]:
    model = clearing.model
    found = []
    change = (after.grown_to(model).values - before.grown_to(model).values) / load_mw
    cost = change * model.cost
    cost[clearing.energy.output] += cost[clearing.energy.steps].sum(axis=2)
    by_start = {start: words for part in clearing.parts for start, words in part.words.items()}
    for block in model.columns.blocks:  # a block with no words holds no decision of its own: it follows from the others
        words = by_start.get(max(filter(block.name.startswith, by_start), key=len, default=""))
        for place in np.argwhere(np.abs(change[block.indices]) > _LEAST_SHARE).tolist() if words else ():
            column = block.indices[*place]
            name, when = _labels(clearing, slot, block, place)
            price = cost[column] / change[column]
            if abs(price) >= 0.005 or block.name in ("output", "loss"):
                at_price = f" at {cents(price)}/MWh" * (block.name != "loss")
                found.append(
                    (abs(cost[column]), f"{str(words).format(name)} {change[column]:+,.3f} MW{at_price}{when}")
                )
    named = [text for _, text in sorted(found, key=lambda one: -one[0])]
    return named[:_MOST_NAMED] + [f"{len(named) - _MOST_NAMED} smaller changes"] * (len(named) > _MOST_NAMED)


def _labels(clearing: Clearing, slot: int, block: Block, place: list[int]) -> tuple[str, str]:
    """A column's resource or element, and its time if that is not the interval explained."""
    window = clearing.context.window
    timezone = clearing.context.system.study.timezone
    positions = list(zip(block.axes, place, strict=True))
    its_slot = next((at for axis, at in positions if axis is clearing.context.slots), slot)
    name = next((str(axis[at]) for axis, at in positions if axis is not clearing.context.slots), "")
    time = window.conditions.intervals.times[window.at[its_slot]].tz_convert(timezone)
    return name, f" in the interval from {time:%d %b %H:%M}" * (its_slot != slot)
