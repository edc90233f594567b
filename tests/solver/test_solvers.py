"""Other solvers through Pyomo, and models written as files."""

import importlib.util
import os
import shutil
import sys

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from cases import ONE_BUS, lmp, near, nodalsim
from pyomo.common import Executable
from test_examples import RUNS, check_answers

import simulator
from simulator.analysis.reopening import export_model
from simulator.errors import InputError, SimulatorError, SolveError
from simulator.paper import solve
from simulator.solver.choice import solver_for
from simulator.solver.model import Goal, Infeasible, Model
from simulator.store.run_folder import RunFolder

needs_cbc = pytest.mark.skipif(not shutil.which("cbc"), reason="needs CBC: apt-get install coinor-cbc")
WITH_CBC = (
    "commitment_and_uplift-modelled",
    "meshed_1-direct",
    "crr_shortfall-withhold",
    "stranded_reserves-deliverable",
)


@needs_cbc
@pytest.mark.parametrize(("folder", "run"), [run for run in RUNS if run.id in WITH_CBC])
def test_cbc_gives_the_examples_answers(folder, run):
    check_answers(folder, run, {"solver": "cbc", "real_time.step_minutes": 60})


@needs_cbc
def test_cbc_prices_the_last_mw_served(study):
    tables = {"generators": "generator,bus,pmax_mw | G,A,100", "offers": "generator,to_mw,price | G,100,20"}
    assert lmp(study(**ONE_BUS, **tables, loads="load,bus,mw | L,A,100").run({"solver": "cbc"}))["A"] == near(20)


def test_a_solver_that_is_not_installed_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    done = nodalsim("run", "islanding", "--direct", "--set", "solver=cbc", "--out", tmp_path / "out")
    assert (done.returncode, done.stderr) == (
        2,
        "override solver: cbc is not installed, or its program is not on PATH\n",
    )
    assert not (tmp_path / "out").exists()


def from_pip(solver, package):
    missing = not importlib.util.find_spec(package)
    return pytest.param(solver, marks=pytest.mark.skipif(missing, reason=f"needs pip install {package}"))


FROM_PIP = [from_pip("cplex", "cplex"), from_pip("gurobi", "gurobipy")]


def whole_numbers_that_add_up(count, sums):
    """Some of `count` columns are 1, and random weights of them must give their sums: feasible, but a long search."""
    random, model = np.random.default_rng(0), Model("sums")
    weights, chosen = random.integers(1, 100, (sums, count)), random.integers(0, 2, count)
    columns = model.add_columns("chosen", (range(count),), upper=1.0, cost=1.0, integer=True)
    rows = model.add_rows("sum", (range(sums),), lower=weights @ chosen, upper=weights @ chosen)
    model.add_terms(rows[:, None], (weights, columns))
    return model, np.append(chosen, 0.0)


@pytest.fixture
def mock_cbc(tmp_path, monkeypatch):
    """Puts a program in CBC's place. Its code finds the path for its answer in `solution`."""

    def install(code):
        program = tmp_path / "cbc"
        program.write_text(
            f"#!{sys.executable}\nimport sys, time\nif '-solu' not in sys.argv: print('Version: 2.10.8'); sys.exit()\n"
            f"solution = sys.argv[sys.argv.index('-solu') + 1]\n{code}\n"
        )
        program.chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
        Executable("cbc").rehash()

    yield install
    monkeypatch.undo()
    Executable("cbc").rehash()


@pytest.mark.parametrize("solver", [pytest.param("cbc", marks=needs_cbc), *FROM_PIP])
def test_a_search_that_runs_out_of_time_says_so_or_keeps_its_start(solver):
    model, start = whole_numbers_that_add_up(60, 8)
    with pytest.raises(SolveError, match=f"{solver} reached its time limit of 0.01 s"):
        solver_for(model, solver).solve_integer(Goal(0.0, 0.01))
    kept = solver_for(model, solver).solve_integer(Goal(0.0, 0.01), start)
    assert kept.status == "time limit reached" and list(kept.values) == list(start)


def test_cbc_is_believed_that_there_is_no_solution_only_if_it_had_time_left(mock_cbc):
    mock_cbc("time.sleep(0.02); open(solution, 'w').write('Integer infeasible - objective value 3\\n')")
    solver = solver_for(whole_numbers_that_add_up(4, 1)[0], "cbc")
    with pytest.raises(SolveError, match="time limit") as failure:
        solver.solve_integer(Goal(0.0, 0.01))
    assert not isinstance(failure.value, Infeasible)
    with pytest.raises(Infeasible):
        solver.solve_integer(Goal(0.0, 3600))


@pytest.mark.parametrize(
    ("printed", "message"),
    [("ERROR 10009: License expired", "licence does not allow .*License expired"), ("Oops", "cbc could not be run")],
)
def test_a_program_that_refuses_to_work_is_an_error_for_the_user(mock_cbc, printed, message):
    mock_cbc(f"print({printed!r}); sys.exit(1)")
    with pytest.raises(SimulatorError, match=message) as failure:
        solver_for(whole_numbers_that_add_up(4, 1)[0], "cbc").solve_linear()
    assert not isinstance(failure.value, SolveError)  # which a search would take for one failed attempt


@pytest.mark.parametrize("solver", FROM_PIP)
@pytest.mark.parametrize(("folder", "run"), [run for run in RUNS if run.id == WITH_CBC[0]])
def test_a_solver_from_pip_gives_the_examples_answers(folder, run, solver):
    check_answers(folder, run, {"solver": solver, "real_time.step_minutes": 60})


@pytest.mark.parametrize("solver", FROM_PIP)
def test_a_model_too_large_for_a_free_licence_is_refused_in_plain_words(solver):
    paper = pyo.ConcreteModel()
    paper.mw = pyo.Var(range(3000), bounds=(0, 1))
    paper.cost, paper.floor = pyo.Objective(expr=sum(paper.mw.values())), pyo.Constraint(expr=paper.mw[0] >= 1)
    for attempt in (
        solver_for(whole_numbers_that_add_up(3000, 1)[0], solver).solve_linear,
        lambda: solve(paper, solver),
    ):
        with pytest.raises(SimulatorError, match=f"{solver}'s licence does not allow this solve"):
            attempt()


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize(
    ("example", "stage", "when", "name", "cost"),
    [
        ("commitment_and_uplift", "day_ahead", "2020-07-06", "online(0706T0100Z,PEAK)", 8000),
        # Twelve intervals, each in $ an hour, of 750 MW at $35 and 750 at $50.
        ("real_time_outage", "real_time", "2020-07-06 00:00", "output(0706T0055Z,G3)", 12 * 750 * 85),
        # The bids' value: 1,500 MW at $10, and 85.7143 at $5.
        ("islanding", "crr", "2020-07", "award(B2)", -(1500 * 10 + 5 * 600 / 7)),
    ],
)
def test_a_written_model_has_readable_names_and_the_same_optimum(tmp_path, suffix, example, stage, when, name, cost):
    results = simulator.run(example, settings={"security.branch_losses": "all" if stage == "crr" else "listed"})
    file = tmp_path / f"model{suffix}"
    export_model(RunFolder(results.folder), stage, when, file, pricing_run=False)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(file))
    highs.run()
    assert name in highs.getLp().col_names_ and highs.getObjectiveValue() == near(cost)
    with pytest.raises(InputError, match="give a new file"):
        export_model(RunFolder(results.folder), stage, when, file, pricing_run=False)
