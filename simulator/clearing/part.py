"""What every family of constraints works with, and what it may do.

A model has one *slot* for each interval that it clears. A rolling market reuses the slot of the interval just past for
the one newly in view, so that the rest of the model, and of the solver's basis, stays as it was.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.clearing.nodal import NodalRows
from simulator.clearing.ties import FullLimit
from simulator.network.state import NetworkState
from simulator.results.rows import Rows
from simulator.solver.model import Model, Solution
from simulator.system.system import Conditions, System
from simulator.system.units import UnitState


@dataclass(frozen=True)
class Schedule:
    """A commitment decided before the dispatch, [interval, unit]."""

    online: Bools
    ceiling_mw: Floats  # less than pmax_mw just after a start and before a stop


@dataclass(frozen=True)
class Window:
    """The intervals `first` to `first + count` of `conditions`."""

    conditions: Conditions
    first: int
    count: int
    before: UnitState
    schedule: Schedule | None = None  # None if the model decides the commitment

    @cached_property
    def at(self) -> Ints:
        """The interval in each slot."""
        return self.first + (np.arange(self.count) - self.first) % self.count

    @cached_property
    def slots(self) -> Ints:
        """The slots in order of time."""
        return (self.first + np.arange(self.count)) % self.count

    @cached_property
    def slots_by_network(self) -> dict[NetworkState, Ints]:
        slots: dict[NetworkState, list[int]] = {}
        for slot, interval in enumerate(self.at.tolist()):
            slots.setdefault(self.conditions.networks[interval], []).append(slot)
        return {state: np.array(same) for state, same in slots.items()}

    def times_ns(self, slots: Ints) -> Ints:
        """[slot, 1]"""
        return self.conditions.intervals.edges_ns[self.at[slots], None]


class Frame:
    """The model under construction, and the window that it now stands for."""

    def __init__(self, name: str, system: System, window: Window) -> None:
        self.system, self.window = system, window
        self.model = Model(name)
        self.slots = [f"t{slot}" for slot in range(window.count)]
        self.nodal = NodalRows(self.model, self.slots, system.grid.point_count)


class Part:
    """Adds its columns and rows when it is made. Costs are in $ an hour, so duals are in $/MWh."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self.system, self.model = frame, frame.system, frame.model

    def update(self, window: Window) -> None:
        """Set bounds and costs for a window."""

    def give_way(self) -> None:
        """Until the next `update`, lift what must yield when no dispatch exists even with surplus."""

    def full_limits(self, solution: Solution, slots: Ints) -> list[FullLimit]:
        """Its limits that the solution fills in those slots, and that might share a shadow price."""
        return []

    def begin_solve(self) -> None:
        """Called before each series of solves and extensions."""

    def extend(self, solution: Solution, point_mw: Floats) -> bool:
        """Add whatever was left out that the solution violates. True if anything was."""
        return False

    def penalty_columns(self) -> list[Ints]:
        """Blocks [slot, ...] of the penalties that more units online might avoid."""
        return []

    def record(self, solution: Solution, slots: Ints, rows: Rows) -> Floats | None:
        """Add the results of the binding slots. May return its replacement part of the prices, [slot, point]."""
        return None
