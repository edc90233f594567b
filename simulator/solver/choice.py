"""The solver that a study names."""

from simulator.solver.highs import Highs
from simulator.solver.model import Model, Solver


def solver_for(model: Model, name: str, is_well_scaled: bool = True) -> Solver:
    if name == "highs":
        return Highs(model, is_well_scaled)
    from simulator.solver.through_pyomo import ThroughPyomo  # Pyomo is slow to import

    return ThroughPyomo(model, name)


def is_installed(name: str) -> bool:
    if name == "highs":
        return True
    from simulator.pyomo_solvers import interface_of

    return interface_of(name) is not None
