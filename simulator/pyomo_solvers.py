"""Find a solver through Pyomo, and tell a user why it refused to work."""

import importlib.util
import logging
import re
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from simulator.errors import SimulatorError

_ABOUT_A_LICENCE = re.compile(r"licen[cs]e|community edition|promotional version|size limits", re.IGNORECASE)
_FAILED = (pyo.TerminationCondition.error, pyo.TerminationCondition.licensingProblems, pyo.TerminationCondition.unknown)


def interface_of(name: str) -> str | None:
    """Pyomo's name for the solver as it is installed here, or None if it is not."""
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        if pyo.SolverFactory(name).available(exception_flag=False):
            return name
    # `pip install cplex` brings a library and no program.
    return "cplex_direct" if name == "cplex" and importlib.util.find_spec("cplex") else None


def outcome_of(solver: Any, name: str, model: Any, **options: Any) -> Any:
    """Pyomo's results, not yet loaded.

    A refusal is no `SolveError`, since it says nothing of the market and no other attempt can pass it.
    """
    try:
        outcome = solver.solve(model, load_solutions=False, **options)
    except MemoryError:
        raise
    except Exception as error:  # each solver has errors of its own
        raise _refusal(name, solver, str(error) or type(error).__name__) from error
    if outcome.solver.termination_condition in _FAILED and _licence_line(_log_of(solver)):
        raise _refusal(name, solver, "")
    return outcome


def _refusal(name: str, solver: Any, cause: str) -> SimulatorError:
    cause = " ".join(cause.split()).rstrip(".")
    if line := cause if _ABOUT_A_LICENCE.search(cause) else _licence_line(_log_of(solver)):
        return SimulatorError(f"{name}'s licence does not allow this solve ({line}). HiGHS, the default, needs none.")
    return SimulatorError(f"{name} could not be run ({cause})")


def _log_of(solver: Any) -> str:
    """What a solver's program printed."""
    return str(getattr(solver, "_log", None) or "")


def _licence_line(log: str) -> str | None:
    """The log's complaint. A banner that names the licence is none."""
    complaints = (
        line for line in log.splitlines() if re.search(r"error|expired|invalid|no valid", line, re.IGNORECASE)
    )
    return next((line.strip().rstrip(".") for line in complaints if _ABOUT_A_LICENCE.search(line)), None)
