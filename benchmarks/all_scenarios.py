"""Print the cost of a stored capacity auction as one model of every scenario. Limits enter once exceeded."""

import sys

import numpy as np

from simulator.markets.capacity.auction import offers_of
from simulator.markets.capacity.dispatch import Dispatch, problem_of
from simulator.markets.capacity.sampling import drawn_scenarios
from simulator.store.run_folder import RunFolder

study, case = RunFolder(sys.argv[1]).inputs()
offers = offers_of(study, case)
scenarios = drawn_scenarios(study, case, offers.range_mw)[0]
batch = scenarios.batch(np.arange(len(scenarios.names)))
dispatch = Dispatch(problem_of(scenarios, batch, offers.range_mw[1]), "highs")
model, is_free = dispatch.model, offers.range_mw[0] < offers.range_mw[1]
model.cost[dispatch.columns] *= scenarios.weight_h[:, None]
units = np.flatnonzero(is_free)
bought = model.add_columns("bought", (units,), True, *offers.range_mw[:, units], offers.price[units])
rows = model.add_rows("available", (batch.scenarios, units), upper=0.0)
model.add_terms(rows, (1.0, dispatch.columns[:, units]), (-batch.availability[:, units], bought))
print(dispatch.solve().cost + (offers.price * offers.range_mw[0])[~is_free].sum())
