"""The market rules in Pyomo, as on paper: bus angles for every contingency, and no model code of the engine's."""

from simulator.paper.auction import auction_model
from simulator.paper.commitment import commitment_model
from simulator.paper.dispatch import dispatch_model, resolve
from simulator.paper.solving import solve

__all__ = ["auction_model", "commitment_model", "dispatch_model", "resolve", "solve"]
