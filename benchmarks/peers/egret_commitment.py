"""Commit a PGLib-UC instance with Egret's tight model and HiGHS: egret_commitment.py FILE GAP. Prints JSON."""

import json
import sys

from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData
from pyomo.contrib.appsi.solvers import Highs

model = create_tight_unit_commitment_model(create_ModelData(sys.argv[1]))
solver = Highs()  # Egret's own solve call does not pass the gap on to HiGHS
solver.config.mip_gap = float(sys.argv[2])
solver.config.load_solution, solver.highs_options = False, {"threads": 1}
solved = solver.solve(model)
found = {"cost": solved.best_feasible_objective, "bound": solved.best_objective_bound}
print(json.dumps(found | {"status": solved.termination_condition.name}))
