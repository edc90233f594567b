"""One HiGHS instance, and the part of a model that it has been given.

A solve takes time in proportion to the model, even when little changes. So a column that is fixed or seldom used rests
at its lower bound outside the instance. So does a long inequality, and a row that the other columns cannot violate.
Each comes in as soon as its reduced cost or its activity says so, and the optimum is that of the whole model.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from simulator.arrays import Bools, Floats, Ints
from simulator.errors import SolveError
from simulator.solver.model import Model, Solution

# One thread keeps results the same on every machine.
_OPTIONS = {"output_flag": False, "threads": 1, "small_matrix_value": 1e-12, "qp_regularization_value": 1e-12}
_TOLERANCE = 1e-7  # HiGHS' own, on bounds and on reduced costs


_STATUSES = [highspy.HighsBasisStatus(number) for number in range(5)]
AT_LOWER = int(highspy.HighsBasisStatus.kLower)
BASIC = int(highspy.HighsBasisStatus.kBasic)


class Basis(NamedTuple):
    """HiGHS' status for each of a model's columns and rows."""

    columns: Ints
    rows: Ints


class Loaded:
    def __init__(self, model: Model, whole: bool) -> None:
        self._model = model
        self._whole = whole
        self.highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self.highs.setOptionValue(option, value)
        self._terms = 0
        self._matrix = sparse.csr_array((0, 0))
        self._by_sign: tuple[sparse.csr_array, sparse.csr_array] | None = None  # its positive and negative terms
        self._columns: Ints = np.zeros(0, dtype=int)  # those loaded, in HiGHS' order
        self._rows: Ints = np.zeros(0, dtype=int)
        self._has_column: Bools = np.zeros(0, dtype=bool)
        self.has_row: Bools = np.zeros(0, dtype=bool)
        self._told_columns: Floats = np.zeros((3, 0))  # cost, lower and upper
        self._told_rows: Floats = np.zeros((2, 0))
        self._as_last_seen: list[Floats] = []  # the model's costs and column bounds

    def updated(self) -> highspy.Highs:
        model = self._model
        has_grown = self._take_new_terms()
        self._row_bounds = np.array([model.rows.lower[:-1], model.rows.upper[:-1]])
        if not has_grown and model.squares is None and self._has_same_columns():
            self._tell_row_bounds()
            return self.highs
        self._as_last_seen = [values.copy() for values in self._column_data()]
        self._bounds = lower, upper = model.column_bounds()
        is_needed = ((lower < upper) & ~model.is_seldom_used[:-1]) | np.isinf(lower) | self._is_whole
        is_needed[:1] = True  # HiGHS does not look at the rows of a model with no columns
        self._load(is_needed & ~self._has_column, np.zeros(len(self.has_row), dtype=bool), has_grown)
        if model.squares is not None:
            squared, costs = model.squares
            starts = np.searchsorted(squared, np.arange(model.columns.count + 1)).astype(np.int32)
            shape = (model.columns.count, len(squared), int(highspy.HessianFormat.kTriangular))
            self._check(self.highs.passHessian(*shape, starts, squared.astype(np.int32), 2 * costs))
        return self.highs

    def _column_data(self) -> list[Floats]:
        model = self._model
        return [model.columns.upper, model.columns.lower, model.cost, model.fixed_at, np.array([model.constant_cost])]

    def _has_same_columns(self) -> bool:
        pairs = zip(self._column_data(), self._as_last_seen, strict=False)
        return bool(self._as_last_seen) and all(now.tobytes() == then.tobytes() for now, then in pairs)

    def basis(self) -> Basis:
        found = self.highs.getBasis()
        basis = Basis(np.full(len(self._has_column), AT_LOWER), np.full(len(self.has_row), BASIC))
        basis.columns[self._columns] = list(map(int, found.col_status))
        basis.rows[self._rows] = list(map(int, found.row_status))
        return basis

    def load_rows(self, rows: Bools) -> None:
        self.updated()
        self._load(np.zeros_like(self._has_column), np.pad(rows, (0, len(self.has_row) - len(rows))) & ~self.has_row)

    def start_from(self, basis: Basis) -> None:
        self.updated()
        self._load((basis.columns != AT_LOWER) & ~self._has_column, (basis.rows != BASIC) & ~self.has_row)
        given = highspy.HighsBasis()
        given.col_status = [_STATUSES[status] for status in basis.columns[self._columns].tolist()]
        given.row_status = [_STATUSES[status] for status in basis.rows[self._rows].tolist()]
        given.alien = False
        self._check(self.highs.setBasis(given))

    @property
    def _is_whole(self) -> bool:
        return self._whole or self._model.squares is not None

    def _take_new_terms(self) -> bool:
        matrix = self._model.matrix()
        rows, columns = self._matrix.shape
        first_term = self._terms
        if matrix is self._matrix:
            return False
        self._matrix = matrix
        self._transposed = matrix.T
        self._by_sign = None
        self._terms = len(self._model.terms)
        self.has_row = np.append(self.has_row, np.zeros(matrix.shape[0] - rows, dtype=bool))
        self._has_column = np.append(self._has_column, np.zeros(matrix.shape[1] - columns, dtype=bool))
        if (cycle := self._model.cycle) is not None:
            self._kin = [side.kin(cycle) for side in (self._model.columns, self._model.rows)]
        if len(self._rows):
            self._change_coefficients(*self._model.terms_from(first_term)[:2])
        return True

    def _change_coefficients(self, rows: Ints, columns: Ints) -> None:
        is_loaded = self.has_row[rows] & self._has_column[columns]
        rows = rows[is_loaded]
        columns = columns[is_loaded]
        if len(rows):
            row_at = np.zeros(len(self.has_row), dtype=int)
            column_at = np.zeros(len(self._has_column), dtype=int)
            row_at[self._rows] = np.arange(len(self._rows))
            column_at[self._columns] = np.arange(len(self._columns))
            places = (row_at[rows].tolist(), column_at[columns].tolist(), self._matrix[rows, columns].tolist())
            for place in zip(*places, strict=True):
                self.highs.changeCoeff(*place)

    def _load(self, columns: Bools, rows: Bools, has_grown: bool = False) -> None:
        """Add those, and tell HiGHS of every change."""
        highs = self.highs
        cost = self._model.cost[:-1]
        columns = self._with_kin(columns, 0) & ~self._has_column
        self._has_column = self._has_column | columns
        self._resting = np.where(self._has_column, 0.0, self._bounds[0])
        self._resting_activity = self._matrix @ self._resting
        if has_grown or columns.any():
            rows = rows | self._could_bind(self._row_bounds - self._resting_activity)
        rows = self._with_kin(rows, 1) & ~self.has_row
        now = np.vstack([cost[self._columns], self._bounds.take(self._columns, axis=1)])
        differs = now != self._told_columns
        if len(changed := np.flatnonzero(differs[0]).astype(np.int32)):
            self._check(highs.changeColsCost(len(changed), changed, now[0, changed]))
        if len(changed := np.flatnonzero(differs[1] | differs[2]).astype(np.int32)):
            self._check(highs.changeColsBounds(len(changed), changed, now[1, changed], now[2, changed]))
        self._told_columns = now
        self._tell_row_bounds()
        if len(new := np.flatnonzero(columns)):
            told = np.vstack([cost[new], self._bounds[:, new]])
            self._add(highs.addCols, told, self._matrix[self._rows][:, new].tocsc())
            self._columns = np.append(self._columns, new)
            self._told_columns = np.hstack([self._told_columns, told])
        if len(new := np.flatnonzero(rows)):
            told = self._row_bounds[:, new] - self._resting_activity[new]
            self._add(highs.addRows, told, self._matrix[new][:, self._columns])
            self._rows = np.append(self._rows, new)
            self._told_rows = np.hstack([self._told_rows, told])
            self.has_row[new] = True
        highs.changeObjectiveOffset(self._model.constant_cost + cost @ self._resting)

    def _with_kin(self, chosen: Bools, side: int) -> Bools:
        """Each addition costs HiGHS a new factorisation, so what will soon be needed comes in at once."""
        if self._model.cycle is None or not chosen.any():
            return chosen
        is_wanted = np.zeros(len(chosen), dtype=bool)
        is_wanted[self._kin[side][chosen]] = True
        return is_wanted[self._kin[side]]

    def _tell_row_bounds(self) -> None:
        now = self._row_bounds.take(self._rows, axis=1) - self._resting_activity[self._rows]
        differs = now != self._told_rows
        if len(changed := (differs[0] | differs[1]).nonzero()[0].astype(np.int32)):
            self._check(self.highs.changeRowsBounds(len(changed), changed, now[0, changed], now[1, changed]))
        self._told_rows = now

    def _could_bind(self, row_bounds: Floats) -> Bools:
        if self._is_whole:
            return np.ones(len(self.has_row), dtype=bool)
        if self._by_sign is None:
            self._by_sign = (self._matrix.maximum(0), self._matrix.minimum(0))
        positive, negative = self._by_sign
        lower, upper = np.where(self._has_column, self._bounds, 0.0)
        could_fall_short = positive @ lower + negative @ upper < row_bounds[0] - _TOLERANCE
        could_exceed = positive @ upper + negative @ lower > row_bounds[1] + _TOLERANCE
        return (could_fall_short | could_exceed) & (~self._model.long_rows() | (row_bounds[0] == row_bounds[1]))

    def _add(self, add: object, bounds: Floats, part: sparse.sparray) -> None:
        starts = part.indptr[:-1].astype(np.int32)
        indices = part.indices.astype(np.int32)
        assert callable(add)
        self._check(add(bounds.shape[1], *map(np.ascontiguousarray, bounds), part.nnz, starts, indices, part.data))

    def solution(self) -> Solution:
        found = self.highs.getSolution()
        values = np.append(self._resting, 0.0)
        duals = np.zeros(len(self.has_row) + 1)
        values[self._columns] = np.fromiter(found.col_value, float, len(self._columns))
        if found.dual_valid:
            duals[self._rows] = np.fromiter(found.row_dual, float, len(self._rows))
        cost = self.highs.getObjectiveValue()
        return Solution(cost, values, duals, cost)

    def load_what_is_missed(self, solution: Solution | None) -> bool:
        """With no solution, every column that can move. False if the instance lacked nothing."""
        columns = ~self._has_column & (self._bounds[0] < self._bounds[1])
        rows = np.zeros(len(self.has_row), dtype=bool)
        if solution is not None:
            columns &= self._model.cost[:-1] - self._transposed @ solution.duals[:-1] < -_TOLERANCE
        if solution is not None and len(self._rows) < len(rows):
            activity = self._matrix @ solution.values[:-1]
            lower, upper = self._row_bounds
            rows = ~self.has_row & ((activity < lower - _TOLERANCE) | (activity > upper + _TOLERANCE))
        is_missed = bool(np.count_nonzero(columns) or np.count_nonzero(rows))
        if is_missed:
            self._load(columns, rows, has_grown=True)
        return is_missed

    def _check(self, status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolveError(f"{self._model.name}: the solver refused the model; an input may be too large for it")
