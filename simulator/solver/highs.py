"""Solve a model with HiGHS. A linear model stays loaded, so that a changed one starts from the last basis."""

import re
from collections.abc import Callable
from pathlib import Path

import highspy
import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import SolveError
from simulator.solver.interruptible import run_interruptibly
from simulator.solver.loaded import Basis, Loaded
from simulator.solver.model import Block, Goal, Infeasible, Model, Solution

_STATUS = highspy.HighsModelStatus
_SOLVED = (_STATUS.kOptimal, _STATUS.kModelEmpty)
_NO_SOLUTION = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
_GOAL_MET = (_STATUS.kObjectiveTarget, _STATUS.kSolutionLimit)
_FEASIBLE_POINT = 2
_DEVEX = 1
_LARGE_ROWS = 60_000
_WIDE_COLUMNS = 5_000
_WIDE_COLUMNS_PER_ROW = 20
# MW and dollars need no scaling, and perturbed costs make a warm start wander among ties. A retry has both.
_QUICK_OPTIONS: dict[str, object] = {
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "simplex_iteration_limit": 500_000,
    "presolve": "choose",
}
_CAREFUL_OPTIONS = dict(zip(_QUICK_OPTIONS, (2, 1.0, 2**31 - 1, "off"), strict=True))  # also the best for a commitment
_INTEGER_OPTIONS: dict[str, object] = {"mip_allow_restart": False, "mip_heuristic_run_feasibility_jump": False}


class Highs:
    keeps_basis = True

    def __init__(self, model: Model, is_well_scaled: bool = True) -> None:
        self.model = model
        self.retries = 0
        self._is_well_scaled = is_well_scaled
        self._load_anew()

    def _load_anew(self) -> None:
        model = self.model
        self._linear = Loaded(self.model, whole=False)
        is_quick = self._is_well_scaled and not model.is_integer.any()
        _set(self._linear.highs, _QUICK_OPTIONS if is_quick else _CAREFUL_OPTIONS)
        if model.columns.count > max(_WIDE_COLUMNS, _WIDE_COLUMNS_PER_ROW * model.rows.count):
            _set(self._linear.highs, {"presolve": "off"})  # its time grows with the square of the offer steps
        if model.rows.count > _LARGE_ROWS:  # steepest edge would weigh every row again after each change
            _set(self._linear.highs, {"simplex_dual_edge_weight_strategy": _DEVEX, "presolve": "choose"})

    def solve_linear(self, cutoff: float | None = None) -> Solution:
        """The optimum with integer columns free to take any value within their bounds.

        A `cutoff` makes it a trial, which is called infeasible with no second look, also once it seems to cost more.
        """
        loaded = self._linear
        highs = self._linear.updated()
        while True:
            highs.setOptionValue("objective_bound", np.inf if cutoff is None else cutoff)
            highs.run()
            highs.setOptionValue("objective_bound", np.inf)
            if highs.getModelStatus() == _STATUS.kObjectiveBound:
                raise Infeasible(f"{self.model.name}: the cost is above its cutoff")
            if highs.getModelStatus() not in _SOLVED:
                if loaded.load_what_is_missed(None):
                    continue
                self._retry(highs, () if cutoff is None else _NO_SOLUTION, highspy.Highs.run)
            if highs.getModelStatus() not in _SOLVED:
                raise self._failure(highs)
            if not loaded.load_what_is_missed(solution := loaded.solution()):
                return solution

    def move_basis(self) -> bool:
        """Solve only for the basis that the next solve starts from. False if there is no optimum."""
        highs = self._linear.updated()
        highs.run()
        while highs.getModelStatus() not in _SOLVED and self._linear.load_what_is_missed(None):
            highs.run()
        return highs.getModelStatus() in _SOLVED

    def start_afresh(self) -> None:
        """Unload the columns that are now fixed. The long rows that were loaded stay so."""
        had_row = self._linear.has_row
        self._load_anew()
        self._linear.load_rows(had_row & self.model.long_rows()[: len(had_row)])

    def basis(self) -> Basis:
        return self._linear.basis()

    def start_from(self, basis: Basis) -> None:
        self._linear.start_from(basis)

    def solve_integer(self, goal: Goal, start: Floats | None = None) -> Solution:
        loaded = Loaded(self.model, whole=True)
        highs = loaded.updated()
        integers = _mark_integers(highs, self.model)
        _set(highs, _INTEGER_OPTIONS | {"mip_rel_gap": goal.gap, "time_limit": goal.seconds or np.inf})
        _set(highs, {"objective_target": goal.cost, "mip_max_nodes": goal.nodes or 2**31 - 1})
        if start is not None:
            known = integers[integers < len(start) - 1]
            highs.setSolution(len(known), known, start[known].round())
        run_interruptibly(highs)
        self._retry(highs, (*_GOAL_MET, *_NO_SOLUTION) if goal.nodes else _GOAL_MET, run_interruptibly)
        info = highs.getInfo()
        ended = _STATUS.kOptimal if highs.getModelStatus() in _GOAL_MET else highs.getModelStatus()
        status = highs.modelStatusToString(ended).lower()
        if info.primal_solution_status != _FEASIBLE_POINT:
            if start is None or highs.getModelStatus() != _STATUS.kTimeLimit:
                raise self._failure(highs)
            return Solution(np.inf, start, np.zeros(0), -np.inf, status)
        values = loaded.solution().values
        return Solution(info.objective_function_value, values, np.zeros(0), info.mip_dual_bound, status)

    def _retry(
        self, highs: highspy.Highs, also_final: tuple[object, ...], run: Callable[[highspy.Highs], object]
    ) -> None:
        if highs.getModelStatus() not in (*_SOLVED, _STATUS.kTimeLimit, *also_final):
            # Presolve or a stale basis can misjudge a sound model.
            self.retries += 1
            if highs.getModelStatus() == _STATUS.kNotset:  # other code in this process made a pool of more threads
                highspy.Highs.resetGlobalScheduler(True)
            highs.clearSolver()
            _set(highs, _CAREFUL_OPTIONS)
            run(highs)
            _set(highs, {"presolve": "choose"})

    def _failure(self, highs: highspy.Highs) -> SolveError:
        status = highs.getModelStatus()
        message = f"{self.model.name}: the solver found no solution ({highs.modelStatusToString(status).lower()})"
        return Infeasible(message) if status in _NO_SOLUTION else SolveError(message)


def _set(highs: highspy.Highs, options: dict[str, object]) -> None:
    for option, value in options.items():
        highs.setOptionValue(option, value)


def write_model(model: Model, file: Path, integer: bool) -> None:
    highs = Loaded(model, whole=True).updated()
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
            name = re.sub(r"[^A-Za-z0-9_,.()]", "_", f"{block.name}({labels})")[:200]
            index = int(block.indices[*place])
            indices[f"{name}_{index}" if name in indices else name] = index
    return {index: name for name, index in indices.items()}


def _mark_integers(highs: highspy.Highs, model: Model) -> Ints:
    integers = np.flatnonzero(model.is_integer[:-1]).astype(np.int32)
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
    return integers
