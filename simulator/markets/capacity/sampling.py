"""Draw hours and outages, mostly where there is a shortage, with weights that undo the bias.

Each draw comes from one of a few *tilts*, which favour hours of high net load and the failure of large units. Its
weight is its true probability over that under the whole mixture, so a poor tilt costs accuracy and never biases.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from simulator.arrays import Floats, Ints
from simulator.case.case import Case
from simulator.clock import Intervals
from simulator.markets.capacity.scenarios import Scenarios, Varying, plain_fields
from simulator.study.settings import Study

_DRAWS_AT_ONCE = 5000
_STEEPEST = 12.0  # the most log-odds that a tilt adds to the largest unit
_BRANCH_OUTAGES = 0.5  # expected in a draw of the tilt that looks for them


class _Tilt(NamedTuple):
    share: float
    hours: Floats  # probabilities
    rates: Floats  # of the elements that can fail


def drawn_scenarios(study: Study, case: Case, range_mw: Floats) -> tuple[Scenarios, pd.DataFrame]:
    """Also returns the outages drawn. `range_mw` is the least and the most that may be bought of each unit."""
    hours = Intervals.between(study.begins, study.ends)
    count = study.capacity.samples or 0
    load_mw, pmax_mw = (case.values("day_ahead", name, hours) for name in ("load_mw", "pmax_mw"))
    rated_mw = case["generators"]["pmax_mw"].to_numpy()
    availability = np.divide(pmax_mw.clip(0), rated_mw, out=np.ones(pmax_mw.shape), where=rated_mw > 0)
    rates = np.concatenate([case[table]["outage_rate"] for table in ("generators", "branches")])
    can_fail = np.flatnonzero(rates)
    tilts = _tilts(load_mw.sum(axis=1), availability, range_mw, rates)
    random = np.random.default_rng(study.seed)
    parts = [
        _draw(random, tilts, first, min(_DRAWS_AT_ONCE, count - first)) for first in range(0, count, _DRAWS_AT_ONCE)
    ]
    hour, weight, scenario, failed = (np.concatenate(part) for part in zip(*parts, strict=True))
    names = np.array([f"{number + 1:0{len(str(count))}}" for number in range(count)], dtype=object)
    table = pd.DataFrame({"scenario": names, "probability": weight / count, "hours": 1.0 * hours.count})
    element = can_fail[failed]
    fields = plain_fields(case, count)
    is_unit = element < len(rated_mw)
    fields["mw"] = Varying(load_mw, hour)
    for limit in (limit for limit in ("normal_mw", "reverse_mw") if case.series_for("day_ahead", limit)):
        fields[limit] = Varying(case.values("day_ahead", limit, hours), hour)
    fields["availability"] = Varying(availability, hour, (scenario[is_unit], element[is_unit]), 0.0)
    places = (scenario[~is_unit], element[~is_unit] - len(rated_mw))
    fields["branch"] = Varying(fields["branch"].base, 0 * hour, places, 0.0)
    outages = pd.DataFrame({
        "scenario": names[scenario],
        "name": np.concatenate([case.names("generators"), case.names("branches")])[element],
        "kind": np.where(is_unit, "generator", "branch"),
    })  # fmt: skip
    return Scenarios(study, case, table.assign(time=hours.edges_ns[hour]), fields), outages


def _tilts(load_mw: Floats, availability: Floats, range_mw: Floats, rates: Floats) -> list[_Tilt]:
    """The first is no tilt at all, which bounds every weight. The others aim at the least, middle and most bought."""
    can_fail = rates > 0
    branches = np.arange(len(rates)) >= availability.shape[1]
    log_odds = special.logit(rates[can_fail])

    def tilted(share: float, capacity_mw: Floats, strength: float = 1.0) -> _Tilt:
        short_mw = load_mw - availability @ capacity_mw
        lost_mw = np.pad(capacity_mw * availability[short_mw.argmax()], (0, branches.sum()))[can_fail]

        def at(slope: float) -> _Tilt:
            return _Tilt(share, special.softmax(slope * short_mw), special.expit(log_odds + slope * lost_mw))

        def mean_short_mw(slope: float) -> float:
            return float(at(slope).hours @ short_mw + at(slope).rates @ lost_mw)

        steepest = _STEEPEST / max(lost_mw.max(initial=0.0), np.ptp(short_mw) / 100, 1e-6)
        if mean_short_mw(0.0) >= 0 or mean_short_mw(steepest) <= 0:
            return at(0.0 if mean_short_mw(0.0) >= 0 else steepest * strength)
        return at(optimize.brentq(mean_short_mw, 0.0, steepest) * strength)

    least_mw = range_mw[0]
    middle_mw = range_mw.mean(axis=0)
    most_mw = range_mw[1]
    for_branches = tilted(0.2, middle_mw, 0.5)
    factor = max(_BRANCH_OUTAGES / max(rates[branches].sum(), 1e-9), 1.0)
    for_branches.rates[branches[can_fail]] = special.expit(log_odds + np.log(factor))[branches[can_fail]]
    aimed = [tilted(0.1, least_mw), tilted(0.3, middle_mw), tilted(0.1, most_mw)]
    return [tilted(0.1, middle_mw, 0.0), tilted(0.2, middle_mw, 0.5), *aimed, for_branches]


def _draw(random: np.random.Generator, tilts: list[_Tilt], first: int, count: int) -> tuple[Ints, Floats, Ints, Ints]:
    """Each draw's hour and weight, then the draw and the element of each outage."""
    shares, hours, rates = (np.array(part) for part in zip(*tilts, strict=True))
    tilt = random.choice(len(tilts), count, p=shares)
    hour = np.zeros(count, dtype=int)
    for number, probabilities in enumerate(hours):
        hour[tilt == number] = random.choice(len(probabilities), (tilt == number).sum(), p=probabilities)
    is_out = random.random((count, rates.shape[1])) < rates[tilt]
    log_probability = np.log(hours[:, hour].T.clip(1e-300)) + is_out @ np.log(rates).T + ~is_out @ np.log1p(-rates).T
    weight = np.exp(log_probability[:, 0] - special.logsumexp(log_probability, axis=1, b=shares))
    draw, element = np.nonzero(is_out)
    return hour, weight, first + draw, element
