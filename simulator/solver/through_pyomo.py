"""Solve a model with CBC, Gurobi or CPLEX. Pyomo hands it over anew for each solve."""

import logging
import time
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from simulator.arrays import Floats
from simulator.errors import SolveError
from simulator.pyomo_solvers import interface_of, outcome_of
from simulator.solver.model import Goal, Infeasible, Model, Solution

_GAP_AND_SECONDS = {
    "cbc": ("ratioGap", "sec"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mipgap", "timelimit"),
    "cplex_direct": ("mip_tolerances_mipgap", "timelimit"),
}
_ENDED = pyo.TerminationCondition
_NO_SOLUTION = (_ENDED.infeasible, _ENDED.infeasibleOrUnbounded)
_TIME_LIMIT_REACHED = "time limit reached"
_SAME_COST = 1e-7  # relative: solution files carry eight digits


class _OutOfTime(SolveError):
    """The time ran out before any solution was found. There may well be one."""


class ThroughPyomo:
    keeps_basis = False

    def __init__(self, model: Model, name: str) -> None:
        self.model = model
        self._name = name
        self.retries = 0
        self._interface = interface_of(name) or name
        self._nudged: tuple[Solution, Floats] | None = None

    def _row_bounds(self) -> Floats:
        return np.array([self.model.rows.lower, self.model.rows.upper])[:, :-1]

    def move_basis(self) -> bool:
        """There is no basis to keep, so the duals are kept for the next solve to take if they are still optimal."""
        try:
            self._nudged = (self._solve(), self._row_bounds())
        except Infeasible:
            return False
        return True

    def solve_linear(self, cutoff: float | None = None) -> Solution:
        solution = self._solve()
        nudged = self._nudged
        self._nudged = None
        if nudged is None or len(nudged[0].duals) != len(solution.duals):
            return solution
        duals = nudged[0].duals
        rows = np.flatnonzero(nudged[0].duals)
        side = (duals[rows] < 0).astype(int)
        predicted = nudged[0].cost + duals[rows] @ (self._row_bounds()[side, rows] - nudged[1][side, rows])
        still_optimal = abs(predicted - solution.cost) <= _SAME_COST * max(abs(solution.cost), 1.0)
        return Solution(solution.cost, solution.values, duals, solution.bound) if still_optimal else solution

    def solve_integer(self, goal: Goal, start: Floats | None = None) -> Solution:
        try:
            return self._solve(goal)
        except _OutOfTime:
            if start is None:
                raise
            return Solution(np.inf, start, np.zeros(0), -np.inf, _TIME_LIMIT_REACHED)

    def _solve(self, goal: Goal | None = None) -> Solution:
        """With no goal, the linear relaxation."""
        model = self.model
        paper, rows = self._in_pyomo(integer=goal is not None)
        ended = self._load_solution(paper, goal)
        values = np.clip([column.value or 0.0 for column in paper.column.values()], *model.column_bounds())
        duals = np.zeros(model.rows.count + 1)
        cost = float(model.cost[:-1] @ values + model.constant_cost)
        if goal:
            bound = cost - goal.gap * abs(cost) if ended == _ENDED.optimal else -np.inf
            status = "optimal" if ended == _ENDED.optimal else _TIME_LIMIT_REACHED
            return Solution(cost, np.append(values, 0.0), duals, bound, status)
        for row, constraint in rows:
            duals[row] += paper.dual.get(constraint, 0.0)
        return Solution(cost, np.append(values, 0.0), duals, cost)

    def _load_solution(self, paper: Any, goal: Goal | None) -> Any:
        """Returns how the solve ended."""
        limits = zip(_GAP_AND_SECONDS[self._interface], (goal.gap, goal.seconds), strict=True) if goal else ()
        options = {"threads": 1} | {key: value for key, value in limits if value is not None}
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            began = time.monotonic()
            outcome = outcome_of(pyo.SolverFactory(self._interface), self._name, paper, options=options)
            ended = outcome.solver.termination_condition
            seconds = time.monotonic() - began
            has_values = len(outcome.solution) and len(outcome.solution(0).variable)
            if ended == _ENDED.optimal or (goal and ended == _ENDED.maxTimeLimit and has_values):
                paper.solutions.load_from(outcome)
                return ended
        if goal and goal.seconds and self._ran_out_of_time(outcome, seconds, goal.seconds):
            raise _OutOfTime(
                f"{self.model.name}: {self._name} reached its time limit of {goal.seconds:g} s before it found a "
                "solution; raise day_ahead.time_limit_seconds"
            )
        failure = Infeasible if ended in _NO_SOLUTION else SolveError
        raise failure(f"{self.model.name}: {self._name} found no solution ({ended})")

    def _ran_out_of_time(self, outcome: Any, seconds: float, most_seconds: float) -> bool:
        ended = outcome.solver.termination_condition
        if ended in _NO_SOLUTION:  # CBC says so of any model whose preprocessing it had to cut short
            return self._name == "cbc" and outcome.solver.time >= most_seconds
        return ended in (_ENDED.maxTimeLimit, _ENDED.intermediateNonInteger) or seconds >= most_seconds

    def _in_pyomo(self, integer: bool) -> tuple[Any, list[tuple[int, Any]]]:
        model = self.model
        paper = pyo.ConcreteModel()
        matrix = self.model.matrix()
        bounds = [[None if np.isinf(bound) else bound for bound in pair] for pair in model.column_bounds().T.tolist()]
        paper.column = pyo.Var(
            range(len(bounds)),
            bounds=lambda _, column: tuple(bounds[column]),
            domain=lambda _, column: pyo.Integers if integer and model.is_integer[column] else pyo.Reals,
        )
        paper.one = pyo.Var(bounds=(1, 1))  # carries the constant, which a relative gap must count
        columns = list(paper.column.values())

        def total(coefficients: Floats, positions: Any) -> Any:
            terms = zip(coefficients.tolist(), positions, strict=True)
            return LinearExpression([MonomialTermExpression((value, columns[position])) for value, position in terms])

        paper.cost = pyo.Objective(expr=total(model.cost[:-1], range(len(columns))) + model.constant_cost * paper.one)
        paper.row = pyo.ConstraintList()
        rows = []
        paper.row.add(paper.one == 1)
        for row, (lower, upper) in enumerate(self._row_bounds().T.tolist()):
            span = slice(*matrix.indptr[row : row + 2])
            if span.start == span.stop:
                if lower > 1e-7 or upper < -1e-7:
                    raise Infeasible(f"{model.name}: a row with no columns is out of bounds")
                continue
            body = total(matrix.data[span], matrix.indices[span].tolist())
            # One row for each side, since solvers differ in how they report the dual of a range.
            sides = (
                [body == lower]
                if lower == upper
                else [body >= lower] * (lower > -np.inf) + [body <= upper] * (upper < np.inf)
            )
            rows += [(row, paper.row.add(side)) for side in sides]
        if not integer:
            paper.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        return paper, rows
