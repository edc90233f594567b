"""Put a stage's model together: what every market has, its commitment, and each active product."""

from simulator.clearing.clearing import Clearing
from simulator.clearing.part import Window
from simulator.commitment.formulation import Commitment
from simulator.commitment.self_schedules import commit_self_schedules
from simulator.system.system import System


def build_clearing(name: str, system: System, window: Window) -> Clearing:
    clearing = Clearing(name, system, window)
    if clearing.energy.is_decided.any():
        clearing.add(Commitment(clearing.context, clearing.energy))
        commit_self_schedules(clearing.context, clearing.energy)
    for product in system.products:
        if part := product.part(clearing):
            clearing.add(part)
    clearing.make_ready()
    return clearing
