"""Rows over the injections at points: balance and flow limits. Their duals are the nodal prices.

A *key* is one set of factors over the points. It can have a row in each slot of the model.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from simulator.arrays import Bools, Floats, Ints
from simulator.solver.model import ABSENT, Model, Solution


@dataclass(frozen=True)
class _Injections:
    columns: Ints  # [slot, item]
    placement: sparse.csr_array  # [item, point]
    option_signs: Floats | None = None  # [item]


class NodalRows:
    def __init__(self, model: Model, slots: Sequence[str], point_count: int) -> None:
        self.model = model
        self.slots = slots
        self.fixed_mw: Floats = np.zeros((len(slots), point_count))  # injections that are not columns
        self._room_for_factors: Floats = np.zeros((0, point_count))  # it doubles, as there may be thousands of keys
        self.rows: Ints = np.zeros((0, len(slots)), dtype=int)
        self.lower: Floats = np.zeros((0, len(slots)))
        self.upper: Floats = np.zeros((0, len(slots)))
        self._names: list[tuple[str, str]] = []
        self._injections: list[_Injections] = []
        self._injecting: Ints = np.zeros((0, len(slots)), dtype=int)  # [item, slot], of every block but the options
        self._placements: list[sparse.csr_array] = []  # of the same blocks
        self._to_points: sparse.csc_array | None = None  # all of them, joined on first use

    @property
    def factors(self) -> Floats:
        """[key, point]"""
        return self._room_for_factors[: len(self._names)]

    def add_injections(self, columns: Ints, placement: sparse.csr_array) -> None:
        self._add(_Injections(columns, placement))
        self._injecting = np.vstack([self._injecting, columns.T])
        self._to_points = None
        self._placements.append(placement)

    def add_options(self, columns: Ints, placement: sparse.csr_array, signs: Floats) -> None:
        """Items that load each row by the positive part of their flow, and inject nothing."""
        self._add(_Injections(columns, placement, signs))

    def _add(self, block: _Injections) -> None:
        if block.columns.size:
            self._injections.append(block)
            for key in range(len(self.rows)):
                self._add_terms(key, self.rows[key], [block])

    def add_key(self, family: str, label: str, factors: Floats) -> int:
        self._names.append((family, label))
        if len(self._names) > len(self._room_for_factors):
            self._room_for_factors = np.vstack([self.factors, np.zeros((len(self._names), len(factors)))])
        self.factors[-1] = factors
        self.rows = np.vstack([self.rows, np.full(len(self.slots), ABSENT)])
        self.lower = np.vstack([self.lower, np.full(len(self.slots), -np.inf)])
        self.upper = np.vstack([self.upper, np.full(len(self.slots), np.inf)])
        return len(self._names) - 1

    def add_rows(self, key: int, slots: Bools) -> Ints:
        """Give the key a row in each of `slots` that lacks one. Returns the new rows by slot."""
        family, label = self._names[key]
        rows = self.model.add_rows(family, ([label], self.slots), slots & (self.rows[key] == ABSENT))[0]
        self.rows[key] = np.maximum(self.rows[key], rows)
        self._add_terms(key, rows, self._injections)
        return rows

    def change_factors(self, key: int, factors: Floats) -> None:
        self.factors[key] = factors - self.factors[key]
        self._add_terms(key, self.rows[key], self._injections)
        self.factors[key] = factors

    def _add_terms(self, key: int, rows: Ints, injections: list[_Injections]) -> None:
        slots = rows != ABSENT
        for block in injections:
            factors = block.placement @ self.factors[key]
            factors = factors if block.option_signs is None else np.maximum(factors, 0) * block.option_signs
            self.model.add_terms(rows[slots, None], (factors, block.columns[slots]))

    def apply_bounds(self, fixed_share: float = 1.0) -> None:
        fixed_mw = self.factors @ self.fixed_mw.T * fixed_share
        self.model.rows.bound(self.rows, self.lower - fixed_mw, self.upper - fixed_mw)

    def injections(self, solution: Solution) -> Floats:
        """[slot, point]"""
        if self._to_points is None:
            self._to_points = sparse.vstack(self._placements, format="csr").T
        return self.fixed_mw + (self._to_points @ solution.values[self._injecting]).T

    def prices(self, solution: Solution) -> Floats:
        """[slot, point]: the saving from 1 MW more injected."""
        return solution.dual_of(self.rows).T @ self.factors
