"""The methods for a commitment too large to solve whole, against the whole model's exact optimum on small networks."""

import numpy as np
import pytest
from cases import series

from simulator.commitment import large
from simulator.solver import model

UNITS, BUSES, HOURS = 24, 6, 8


def ring(seed):
    """Synthetic: cheap units on one side of a ring, and load on the other."""
    random = np.random.default_rng(seed)
    generators = ["generator,bus,pmin_mw,pmax_mw,committable,startup_cost,no_load_cost,min_up_h,ramp_mw_per_min"]
    offers = ["generator,to_mw,price"]
    for unit in range(UNITS):
        pmax_mw, bus = random.integers(30, 60), unit % BUSES
        costs = f"{random.integers(50, 300)},{random.integers(0, 100)}"
        generators.append(f"G{unit},N{bus},{pmax_mw // 3},{pmax_mw},yes,{costs},{random.integers(1, 4)},0.5")
        offers.append(f"G{unit},{pmax_mw},{15 + 4 * bus + random.uniform(0, 10):.2f}")
    branches = [f"B{bus},N{bus},N{(bus + 1) % BUSES},0.1,170,210" for bus in range(BUSES)]
    return {
        "buses": " | ".join(["bus", *(f"N{bus}" for bus in range(BUSES))]),
        "branches": " | ".join(["branch,from_bus,to_bus,x,normal_mw,emergency_mw", *branches]),
        "generators": " | ".join(generators),
        "offers": " | ".join(offers),
        "loads": "load,bus,mw | L,N3,0 | M,N4,0",
        "day_ahead__load_mw": series(**{load: random.integers(200, 330, HOURS).tolist() for load in "LM"}),
    }


@pytest.mark.parametrize("seed", range(4))
def test_sifting_gives_a_true_bound_and_a_commitment_within_the_gap(study, monkeypatch, seed):
    settings = {"hours": HOURS, "real_time": {"enabled": False}, "security": {"branch_losses": "all"}}
    case = study(settings, **ring(seed))
    optimum = case.run({"day_ahead.gap": 0}).manifest["solves"][0]["cost"]
    sifted, sift = [], large.sifted
    monkeypatch.setattr(large, "sifted", lambda *given: sifted.append(sift(*given)) or sifted[-1])
    monkeypatch.setattr(large, "_MOST_UNIT_HOURS", 0)
    monkeypatch.setattr(model, "_LONG_ROW", 10)
    results = case.audited({"day_ahead.gap": 0.02})
    assert 0.97 * optimum < sifted[0][0].bound <= optimum + 1e-3
    assert optimum - 1e-3 <= results.manifest["solves"][0]["cost"] <= optimum / 0.98
    assert results["day_ahead/constraints"]["shadow_price"].max() > 0
