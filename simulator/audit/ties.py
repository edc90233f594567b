"""Limits that are the same in all but name have the same shadow price."""

from collections import defaultdict

import numpy as np

from simulator.audit.contingencies import BASE
from simulator.audit.findings import MW, PRICE
from simulator.audit.market import Market
from simulator.audit.security import Binding, Full


def check_ties(market: Market, bindings: list[Binding], full: dict[int, list[Full]]) -> None:
    """`full` holds the preventive limits that are exactly full, by interval. Relaxed ones each pay their penalty."""
    sheet = market.sheets["constraints"]
    penalty = market.system.study.penalties.transmission
    prices = {(one.interval, one.element, one.event.form.name): one.shadow_price for one in bindings}
    totals: dict[tuple[int, int], float] = defaultdict(float)
    for binding in bindings:
        totals[binding.interval, binding.element] += binding.shadow_price
    gaps = np.zeros(len(sheet))
    for binding in bindings:
        limits = full.get(binding.interval, [])
        in_base = {limit.element for limit in limits if limit.event.form is BASE}
        if not any((limit.element, limit.event) == (binding.element, binding.event) for limit in limits):
            continue
        for other in limits:
            is_alike = abs(abs(other.flow_mw) - sheet["limit_mw"][binding.row]) < MW / 100
            is_its_own = other.event.form is BASE or other.element not in in_base
            spare = penalty - max(totals[binding.interval, element] for element in (binding.element, other.element))
            if is_alike and is_its_own and spare > binding.shadow_price:
                shares = other.event.shares(market.pickup_mw[binding.interval])
                factors = np.sign(other.flow_mw) * other.event.flow_factors(other.element, shares)
                if np.abs(factors - binding.factors).max() < 1e-9:
                    its_price = prices.get((binding.interval, other.element, other.event.form.name), 0.0)
                    gaps[binding.row] = max(gaps[binding.row], binding.shadow_price - its_price - PRICE)
    sheet.each().within("ties", gaps, "$/MWh", "a limit that is the same in all but name has a lower shadow price")
