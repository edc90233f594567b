"""Other solvers through Pyomo, and models written as files."""

import shutil

import highspy
import pytest
from cases import ONE_BUS, lmp, near, nodalsim
from test_examples import RUNS, check_answers

import simulator
from simulator.errors import InputError
from simulator.pipeline.reopening import export_model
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
