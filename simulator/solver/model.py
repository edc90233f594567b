"""A minimisation built from named blocks of columns and rows.

A block is an array of indices, in which ABSENT marks a place with no column or row. Writing to such a place does
nothing and reading it gives 0, so callers can work on whole arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from simulator.arrays import Bools, Floats, Ints, matrix_of, sums_by
from simulator.errors import SolveError

ABSENT = -1
_LONG_ROW = 300  # terms: more than one resource has
_ROUNDING_NOISE = 1e-11  # what a factorisation leaves of a shift factor that is exactly 0
_NO_TERMS = (np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32), np.zeros(0))

Axes = Sequence[Sequence[Any] | np.ndarray]


@dataclass(frozen=True)
class Block:
    name: str
    axes: Axes  # a label for each position on each axis
    indices: Ints
    is_integer: bool


class _Side:
    """The columns or the rows. Each array ends in a spare place, which ABSENT points at."""

    def __init__(self) -> None:
        self.blocks: list[Block] = []
        self.lower: Floats = np.zeros(1)
        self.upper: Floats = np.zeros(1)

    @property
    def count(self) -> int:
        return len(self.lower) - 1

    def add(self, name: str, axes: Axes, where: ArrayLike, lower: ArrayLike, upper: ArrayLike, integer: bool) -> Ints:
        present = np.broadcast_to(np.asarray(where, dtype=bool), [len(axis) for axis in axes])
        indices = np.full(present.shape, ABSENT)
        added = int(present.sum())
        indices[present] = self.count + np.arange(added)
        self.lower, self.upper = (np.concatenate([old, np.zeros(added)]) for old in (self.lower, self.upper))
        self.bound(indices, lower, upper)
        self.blocks.append(Block(name, axes, indices, integer))
        return indices

    def bound(self, indices: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower[indices] = lower
        self.upper[indices] = upper

    def kin(self, axis: Sequence[str]) -> Ints:
        """A number for each, which is shared by those that differ only in their place on that axis."""
        kin = np.arange(self.count + 1)
        for block in self.blocks:
            for position in (position for position, own in enumerate(block.axes) if own is axis):
                kin[block.indices] = block.indices.max(axis=position, keepdims=True, initial=ABSENT)
        return kin[:-1]


class Model:
    def __init__(self, name: str, cycle: Sequence[str] | None = None) -> None:
        """`cycle` is an axis whose places each hold every interval in turn. What one of them needs, all soon will."""
        self.name = name
        self.cycle = cycle
        self.columns = _Side()
        self.rows = _Side()
        self.cost: Floats = np.zeros(1)
        self.is_integer: Bools = np.zeros(1, dtype=bool)
        self.is_seldom_used: Bools = np.zeros(1, dtype=bool)  # a hint: it is mostly at its lower bound
        self.fixed_at: Floats = np.full(1, np.nan)
        self.constant_cost = 0.0
        self.squares: tuple[Ints, Floats] | None = None  # columns, in order, and the cost of each one's square
        self.terms: list[tuple[Ints, Ints, Floats]] = []
        self._matrix = sparse.csr_array((0, 0))
        self._terms_in_matrix = 0

    def add_columns(
        self,
        name: str,
        axes: Axes,
        where: ArrayLike = True,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        cost: ArrayLike = 0.0,
        integer: bool = False,
        seldom_used: ArrayLike = False,
    ) -> Ints:
        indices = self.columns.add(name, axes, where, lower, upper, integer)
        added = self.columns.count + 1 - len(self.cost)
        self.cost = np.concatenate([self.cost, np.zeros(added)])
        self.is_integer = np.concatenate([self.is_integer, np.zeros(added, dtype=bool)])
        self.is_seldom_used = np.concatenate([self.is_seldom_used, np.zeros(added, dtype=bool)])
        self.is_seldom_used[indices] = seldom_used
        self.fixed_at = np.concatenate([self.fixed_at[:-1], np.full(added + 1, np.nan)])
        self.cost[indices] = cost
        self.is_integer[indices] = integer
        self.is_integer[ABSENT] = False
        return indices

    def add_rows(
        self, name: str, axes: Axes, where: ArrayLike = True, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        return self.rows.add(name, axes, where, lower, upper, False)

    def add_terms(self, rows: Ints, *terms: tuple[ArrayLike, Ints]) -> None:
        """Add coefficient × column to rows, broadcasting the three together. Terms in the same place add up."""
        for coefficients, columns in terms:
            row, column, value = np.broadcast_arrays(rows, columns, np.asarray(coefficients, dtype=float))
            kept = (row != ABSENT) & (column != ABSENT) & (np.abs(value) > _ROUNDING_NOISE)
            self.terms.append((row[kept].astype(np.int32), column[kept].astype(np.int32), value[kept]))

    def add_part(self, whole: "Model", columns: Ints, rows: Ints, terms: sparse.csr_array) -> None:
        """Copy some of another model, with nothing integer. `terms` is [row, each column of this one]."""
        fixed_at = whole.fixed_at[columns]
        own_bounds = [whole.columns.lower[columns], whole.columns.upper[columns]]
        lower, upper = np.where(np.isnan(fixed_at), own_bounds, fixed_at)
        seldom_used = whole.is_seldom_used[columns]
        self.add_columns("part", (columns,), True, lower, upper, whole.cost[columns], seldom_used=seldom_used)
        added = self.add_rows("part", (rows,), True, whole.rows.lower[rows], whole.rows.upper[rows])
        self.add_terms(np.repeat(added, np.diff(terms.indptr)), (terms.data, terms.indices))

    def fix(self, columns: Ints, values: ArrayLike) -> None:
        """Hold columns at values, until `unfix`. Their own bounds stay as they are."""
        self.fixed_at[columns] = values

    def unfix(self, columns: Ints | slice = slice(None)) -> None:
        self.fixed_at[columns] = np.nan

    @property
    def integers_are_fixed(self) -> bool:
        return not np.isnan(self.fixed_at[:-1][self.is_integer[:-1]]).any()

    def column_bounds(self) -> Floats:
        """[lower and upper, column]"""
        bounds = np.array([self.columns.lower[:-1], self.columns.upper[:-1]])
        fixed = np.flatnonzero(~np.isnan(self.fixed_at[:-1]))
        bounds[:, fixed] = self.fixed_at[fixed]
        return bounds

    def matrix(self) -> sparse.csr_array:
        """The same object until the model changes."""
        shape = (self.rows.count, self.columns.count)
        old = self._matrix
        if len(self.terms) > self._terms_in_matrix or shape != old.shape:
            starts = np.append(old.indptr, old.indptr[-1:].repeat(shape[0] - old.shape[0]))
            added = matrix_of(*self.terms_from(self._terms_in_matrix), shape)
            self._matrix = sparse.csr_array((old.data, old.indices, starts), shape) + added
            self._terms_in_matrix = len(self.terms)
        return self._matrix

    def terms_from(self, first: int) -> tuple[Ints, Ints, Floats]:
        """Rows, columns and coefficients."""
        rows, columns, values = map(np.concatenate, zip(_NO_TERMS, *self.terms[first:], strict=True))
        return rows, columns, values

    def room_in(self, rows: Ints, solution: "Solution") -> Floats:
        """How far each of some rows is below its upper bound."""
        return self.rows.upper[rows] - self.matrix()[rows] @ solution.grown_to(self).values[:-1]

    def column_slots(self, slot_labels: Sequence[str]) -> Ints:
        """Each column's slot, or ABSENT."""
        slots = np.full(self.columns.count + 1, ABSENT)
        for block in self.columns.blocks:
            for axis, labels in enumerate(block.axes):
                if labels is slot_labels:
                    slots[np.moveaxis(block.indices, axis, -1)] = np.arange(len(labels))
        return slots[:-1]

    def costs_along(self, slot_labels: Sequence[str], solution: "Solution") -> Floats:
        """The columns' cost in each slot. That of columns which are in none goes to the first."""
        costs = (self.cost * solution.grown_to(self).values)[:-1]
        return sums_by(self.column_slots(slot_labels).clip(0), costs, len(slot_labels))

    def long_rows(self) -> Bools:
        return np.diff(self.matrix().indptr) > _LONG_ROW


@dataclass(frozen=True)
class Solution:
    """`values[columns]` and `duals[rows]` give 0 where a block is ABSENT. A dual is the cost of 1 more on a bound."""

    cost: float
    values: Floats
    duals: Floats
    bound: float  # no solution costs less
    status: str = "optimal"
    # Where the duals are of a pricing run: how many columns the model had when the values were found.
    solved_columns: float = np.inf

    @property
    def is_repriced(self) -> bool:
        return self.solved_columns < np.inf

    def value_of(self, columns: Ints) -> Floats:
        """As `values[columns]`, with 0 also for columns added since this solution."""
        return self.values[np.where(columns < len(self.values), columns, ABSENT)]

    def dual_of(self, rows: Ints) -> Floats:
        """As `duals[rows]`, with 0 also for rows added since this solution."""
        return self.duals[np.where(rows < len(self.duals), rows, ABSENT)]

    def grown_to(self, model: Model) -> "Solution":
        """With 0 for the columns and rows that the model has gained since."""
        if (len(self.values), len(self.duals)) == (model.columns.count + 1, model.rows.count + 1):
            return self
        values = np.pad(self.values, (0, model.columns.count + 1 - len(self.values)))
        return replace(self, values=values, duals=np.pad(self.duals, (0, model.rows.count + 1 - len(self.duals))))


@dataclass(frozen=True)
class Goal:
    """An integer search ends at the first of these that it reaches."""

    gap: float
    seconds: float | None = None
    cost: float = -np.inf
    nodes: int | None = None


class Infeasible(SolveError):
    """No point satisfies the model."""


class Solver(Protocol):
    keeps_basis: bool  # so that a changed model is solved again quickly
    retries: int

    def solve_linear(self, cutoff: float | None = None) -> Solution: ...

    def move_basis(self) -> bool: ...

    def solve_integer(self, goal: Goal, start: Floats | None = None) -> Solution: ...
