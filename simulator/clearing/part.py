"""The window of time that a model covers, and the interface of each family of constraints in it.

A model has one *slot* for each interval that it clears. A rolling market reuses the slot of the interval just past for
the one newly in view, so that the rest of the model, and of the solver's basis, stays as it was.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.clearing.full_limits import FullLimit
from simulator.clearing.hourly_view import HourlyView
from simulator.clearing.nodal import NodalRows
from simulator.network.limits import VaryingLimits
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
    rolls: bool = False  # only the first interval binds, and the next solve begins one interval later

    @property
    def commits(self) -> bool:
        return self.schedule is None

    @property
    def _first_slot(self) -> int:
        """Starts and minimum times link many intervals, so a model that commits keeps its slots in order of time."""
        return 0 if self.commits else self.first % self.count

    @cached_property
    def at(self) -> Ints:
        """The interval in each slot."""
        return self.first + (np.arange(self.count) - self._first_slot) % self.count

    @cached_property
    def slots(self) -> Ints:
        """The slots in order of time."""
        return (self._first_slot + np.arange(self.count)) % self.count

    @cached_property
    def slots_by_network(self) -> dict[NetworkState, Ints]:
        slots: dict[NetworkState, list[int]] = {}
        for slot, interval in enumerate(self.at.tolist()):
            slots.setdefault(self.conditions.networks[interval], []).append(slot)
        return {state: np.array(same) for state, same in slots.items()}

    def varying_limits(self, slots: Ints) -> VaryingLimits | None:
        limits = self.conditions.varying_limits
        return None if limits is None else limits[self.at[slots]]

    def times_ns(self, slots: Ints) -> Ints:
        """[slot, 1]"""
        return self.conditions.intervals.edges_ns[self.at[slots], None]


class ModelContext:
    """The model under construction, and the window that it now covers."""

    def __init__(self, name: str, system: System, window: Window) -> None:
        self.system = system
        self.window = window
        self.slots = [f"t{slot}" for slot in range(window.count)]
        self.model = Model(name, cycle=self.slots if window.rolls and not window.commits else None)
        self.nodal = NodalRows(self.model, self.slots, system.grid.point_count)


class Part:
    """A family of constraints. It adds its columns and rows when it is made.

    Costs are in $ an hour, so duals are in $/MWh.
    """

    # How `explain` names a change in each block of columns, by the start of the block's name. {} is the resource.
    words: ClassVar[Mapping[str, str]] = {}
    # The key of `pricing.penalties` that caps the cost of each block of columns, also by the start of its name.
    penalised: ClassVar[Mapping[str, str]] = {}
    follows_flow_limits: ClassVar[bool] = False  # whether it must be extended after them, as it reads their overloads

    def __init__(self, context: ModelContext) -> None:
        self.context = context
        self.system = context.system
        self.model = context.model

    def update(self, window: Window) -> None:
        """Set bounds and costs for a window. It is called before the first solve, and each time the window rolls."""

    def limit_surplus(self, columns: Ints) -> None:
        """Lower the upper bounds of the units' surplus [slot, unit], which has just been allowed."""

    def give_way(self) -> None:
        """Until the next `update`, relax the limits that must yield when no dispatch exists even with surplus."""

    def break_ties(self, wanted: bool) -> None:
        """Add or remove the tiny costs that choose among equally good solutions. Only pricing runs want them."""

    def begin_solve(self) -> None:
        """Called before each series of solves and extensions."""

    def extend(self, solution: Solution, point_mw: Floats) -> bool:
        """Add the rows that were left out and that the solution violates. True if there were any."""
        return False

    def penalty_columns(self) -> list[Ints]:
        """Blocks [slot, ...] of the penalties that more units online might avoid."""
        return []

    def make_lean(self) -> None:
        """Until `make_whole`, use a smaller form of itself, whose cost is no higher. It is for the search's bound."""

    def make_whole(self) -> None:
        """Go back to the form that it is priced in."""

    def idle_columns(self, is_offline: Bools) -> Ints:
        """Its columns that must be 0 where those units [slot, unit] are offline. Naming them only saves time."""
        return np.zeros(0, dtype=int)

    def describe_hours(self, view: HourlyView, relaxed: Solution) -> None:
        """Add what it asks of the units in each hour, beyond rows over injections. This only guides the search."""

    def full_limits(self, solution: Solution, slots: Ints) -> list[FullLimit]:
        """Its limits that the solution fills in those slots, and that might share a shadow price."""
        return []

    def added_mw(self, solution: Solution) -> Floats | None:
        """[slot, resource]: the dispatch of the resources that its product adds."""
        return None

    def loss_prices(self, solution: Solution, slots: Ints) -> tuple[Floats, Floats] | None:
        """The loss part of each price [slot, point], and the flows [slot, branch] about which it was linearised."""
        return None

    def state_after(self, solution: Solution, slot: int) -> dict[str, Floats]:
        """What its product carries into the interval after that slot's, as `Product.initial_state` names it."""
        return {}

    def record(self, solution: Solution, slots: Ints, rows: Rows) -> Floats | None:
        """Add the results of the binding slots. May return its replacement part of the prices, [slot, point].

        After a pricing run it is called again, on a copy of the part, with the same values and that run's duals.
        """
        return None
