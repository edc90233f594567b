"""Solve a model with HiGHS. A linear model stays loaded, so that a changed one starts from the last basis."""

import re
from pathlib import Path

import highspy
import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import SolveError
from simulator.solver.model import Block, Infeasible, Model, Solution

_STATUS = highspy.HighsModelStatus
_NO_SOLUTION = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
_FEASIBLE_POINT = 2
# One thread keeps results the same on every machine.
_OPTIONS = {"output_flag": False, "threads": 1, "small_matrix_value": 1e-12, "qp_regularization_value": 1e-12}
_INTEGER_OPTIONS: dict[str, object] = {"mip_allow_restart": False, "mip_heuristic_run_feasibility_jump": False}


class Highs:
    keeps_basis = True

    def __init__(self, model: Model) -> None:
        self.model = model
        self.retries = 0
        self._linear = _Loaded(model)

    def solve_linear(self, trust_infeasible: bool = False) -> Solution:
        """The optimum with integer columns free to take any value within their bounds."""
        highs = self._linear.updated()
        self._run(highs, _NO_SOLUTION if trust_infeasible else ())
        if highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kModelEmpty):
            raise self._failure(highs)
        solution, cost = highs.getSolution(), highs.getObjectiveValue()
        return Solution(cost, _padded(solution.col_value), _padded(solution.row_dual), cost)

    def move_basis(self) -> bool:
        """Solve only for the basis that the next solve starts from. False if there is no optimum."""
        highs = self._linear.updated()
        highs.run()
        return bool(highs.getModelStatus() == _STATUS.kOptimal)

    def solve_integer(self, gap: float, seconds: float | None = None, start: Floats | None = None) -> Solution:
        highs = _Loaded(self.model).updated()
        integers = _mark_integers(highs, self.model)
        for option, value in (_INTEGER_OPTIONS | {"mip_rel_gap": gap, "time_limit": seconds or np.inf}).items():
            highs.setOptionValue(option, value)
        if start is not None:
            known = integers[integers < len(start) - 1]
            highs.setSolution(len(known), known, start[known].round())
        self._run(highs)
        info = highs.getInfo()
        status = highs.modelStatusToString(highs.getModelStatus()).lower()
        if info.primal_solution_status != _FEASIBLE_POINT:
            if start is None or highs.getModelStatus() != _STATUS.kTimeLimit:
                raise self._failure(highs)
            return Solution(np.inf, start, np.zeros(0), -np.inf, status)
        values = _padded(highs.getSolution().col_value)
        return Solution(info.objective_function_value, values, np.zeros(0), info.mip_dual_bound, status)

    def _run(self, highs: highspy.Highs, also_final: tuple[object, ...] = ()) -> None:
        highs.run()
        if highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kModelEmpty, _STATUS.kTimeLimit, *also_final):
            # Presolve or a stale basis can misjudge a sound model.
            self.retries += 1
            highs.clearSolver()
            highs.setOptionValue("presolve", "off")
            highs.run()
            highs.setOptionValue("presolve", "choose")

    def _failure(self, highs: highspy.Highs) -> SolveError:
        status = highs.getModelStatus()
        message = f"{self.model.name}: the solver found no solution ({highs.modelStatusToString(status).lower()})"
        return Infeasible(message) if status in _NO_SOLUTION else SolveError(message)


def write_model(model: Model, file: Path, integer: bool) -> None:
    highs = _Loaded(model).updated()
    if integer:
        _mark_integers(highs, model)
    for blocks, give_name in ((model.columns.blocks, highs.passColName), (model.rows.blocks, highs.passRowName)):
        for index, name in _names(blocks).items():
            give_name(index, name)
    if highs.writeModel(str(file)) == highspy.HighsStatus.kError:
        raise SolveError(f"{file} cannot be written")


def _names(blocks: list[Block]) -> dict[int, str]:
    """As `output(0706T1400Z,G1)`, in the characters that every reader of these files takes."""
    indices: dict[str, int] = {}
    for block in blocks:
        for place in np.argwhere(block.indices >= 0).tolist():
            labels = ",".join(str(axis[position]) for axis, position in zip(block.axes, place, strict=True))
            name, index = re.sub(r"[^A-Za-z0-9_,.()]", "_", f"{block.name}({labels})")[:200], int(block.indices[*place])
            indices[f"{name}_{index}" if name in indices else name] = index
    return {index: name for name, index in indices.items()}


def _mark_integers(highs: highspy.Highs, model: Model) -> Ints:
    integers = np.flatnonzero(model.is_integer[:-1]).astype(np.int32)
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
    return integers


def _padded(values: list[float]) -> Floats:
    values.append(0.0)
    return np.array(values)


class _Loaded:
    """One HiGHS instance, and what it has been told of the model."""

    def __init__(self, model: Model) -> None:
        self._model, self._highs = model, highspy.Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._terms = 0
        self._columns: Floats = np.zeros((3, 0))
        self._rows: Floats = np.zeros((2, 0))

    def updated(self) -> highspy.Highs:
        model, highs = self._model, self._highs
        columns = np.vstack([model.cost[:-1], model.column_bounds()])
        rows = np.array([model.rows.lower, model.rows.upper])[:, :-1]
        old_columns, old_rows = self._columns.shape[1], self._rows.shape[1]
        differs = columns[:, :old_columns] != self._columns
        if len(changed := np.flatnonzero(differs[0]).astype(np.int32)):
            self._check(highs.changeColsCost(len(changed), changed, columns[0, changed]))
        if len(changed := np.flatnonzero(differs[1] | differs[2]).astype(np.int32)):
            self._check(highs.changeColsBounds(len(changed), changed, columns[1, changed], columns[2, changed]))
        if len(changed := np.flatnonzero((rows[:, :old_rows] != self._rows).any(axis=0)).astype(np.int32)):
            self._check(highs.changeRowsBounds(len(changed), changed, rows[0, changed], rows[1, changed]))
        if len(model.terms) > self._terms or columns.shape != self._columns.shape or rows.shape != self._rows.shape:
            self._add(columns[:, old_columns:], rows[:, old_rows:])
        if model.squares is not None:
            squared, costs = model.squares
            starts = np.searchsorted(squared, np.arange(model.columns.count + 1)).astype(np.int32)
            triangle = int(highspy.HessianFormat.kTriangular)
            self._check(
                highs.passHessian(
                    model.columns.count, len(squared), triangle, starts, squared.astype(np.int32), 2 * costs
                )
            )
        highs.changeObjectiveOffset(model.constant_cost)
        self._columns, self._rows, self._terms = columns, rows, len(model.terms)
        return highs

    def _add(self, columns: Floats, rows: Floats) -> None:
        old_columns, old_rows = self._columns.shape[1], self._rows.shape[1]
        matrix = self._model.matrix(self._terms)
        above, below = matrix[:old_rows][:, old_columns:].tocsc(), matrix[old_rows:]
        assert above.nnz + below.nnz == matrix.nnz, "a term needs a new row or a new column"
        for add, bounds, part in ((self._highs.addCols, columns, above), (self._highs.addRows, rows, below)):
            starts, indices = part.indptr[:-1].astype(np.int32), part.indices.astype(np.int32)
            self._check(add(bounds.shape[1], *map(np.ascontiguousarray, bounds), part.nnz, starts, indices, part.data))

    def _check(self, status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolveError(f"{self._model.name}: the solver refused the model; an input may be too large for it")
