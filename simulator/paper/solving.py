"""Solve a paper model through Pyomo."""

from typing import Any

import pyomo.environ as pyo
from pyomo.opt import TerminationCondition

from simulator.errors import InputError, SolveError
from simulator.pyomo_solvers import interface_of, outcome_of

_NO_SOLUTION = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)


def solve(model: pyo.ConcreteModel, solver: Any = "appsi_highs") -> float:
    """Load the optimum into the model's variables, and return its objective.

    `solver` is a name that Pyomo knows, or a solver from `pyomo.environ.SolverFactory` with options of your own.
    """
    name = solver if isinstance(solver, str) else getattr(solver, "name", type(solver).__name__)
    if isinstance(solver, str):
        solver = _named(solver)
    results = outcome_of(solver, name, model)
    for last_resort in ("no_surplus", "no_firm_shed"):
        bans = [row for row in model.component_objects(pyo.Constraint, active=True) if row.local_name == last_resort]
        if results.solver.termination_condition in _NO_SOLUTION and any(map(len, bans)):
            for ban in bans:
                ban.deactivate()
            results = outcome_of(solver, name, model)
    if results.solver.termination_condition != TerminationCondition.optimal:
        raise SolveError(
            f"the Pyomo model of the {model.local_name} has no optimum: {results.solver.termination_condition}"
        )
    model.solutions.load_from(results)
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    return float(pyo.value(objective))


def _named(name: str) -> Any:
    interface = interface_of(name)
    if interface is None:
        raise InputError(f"Pyomo finds no solver called {name!r}; install it, or put it on the PATH")
    solver = pyo.SolverFactory(interface)
    if "highs" in name:
        solver.options["mip_rel_gap"] = 0.0  # its default would hide a difference of 0.01%
    return solver
