"""The architecture page's example product, built from that page in a copy of the package."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from cases import ONE_BUS, Study, near, nodalsim, series

ROOT = Path(__file__).resolve().parents[2]
pytestmark = pytest.mark.xdist_group("recipe")


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    """Its folder holds the package with the product, and `run`, in which COAL costs $20 + 1 t × $40 and GAS $50."""
    folder = tmp_path_factory.mktemp("recipe")
    shutil.copytree(ROOT / "simulator", folder / "simulator")
    for name, code in re.findall(r"```py\n# (\S+)\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(code)
    (folder / "simulator/products/carbon/__init__.py").write_text('"""A carbon price."""\n')
    names = folder / "simulator/products/__init__.py"
    names.write_text(names.read_text().replace(",\n)", ',\n    "carbon",\n)', 1))
    study = Study(
        folder / "study",
        {"real_time": {"step_minutes": 30}},
        **ONE_BUS,
        generators="generator,bus,pmax_mw | COAL,A,200 | GAS,A,100",
        offers="generator,to_mw,price | COAL,200,20 | GAS,100,50",
        loads="load,bus,mw | L,A,150",
        carbon_rates="generator,t_per_mwh,price | COAL,1,40",
        real_time__load_mw=series(L=[160]),
    )
    done = in_copy(folder, "run", study.path, "--out", folder / "run", "--direct")
    assert done.returncode == 0, done.stderr
    return folder


def in_copy(folder, *arguments):
    return nodalsim(*arguments, env=os.environ | {"PYTHONPATH": str(folder)}, cwd=folder)


def test_it_is_dispatched_priced_settled_and_audited(copy):
    assert pd.read_parquet(copy / "run/day_ahead/prices")["lmp"].tolist() == near([20 + 40] * 3)
    # GAS is now the cheaper, so COAL makes the other 50 MWh, and 10 more in real time.
    paid = pd.read_parquet(copy / "run/settlement/ledger").groupby("charge")["amount"].sum()
    assert paid[["day_ahead_carbon", "real_time_carbon", "carbon_allocation"]].tolist() == near([-2000, -400, 2400])
    done = in_copy(copy, "audit", copy / "run")
    assert done.returncode == 0, done.stdout


def test_a_run_stored_before_the_product_existed_still_passes(copy, tmp_path):
    zipfile.ZipFile(ROOT / "tests/stored_run_v1.zip").extractall(tmp_path)
    done = in_copy(copy, "audit", min(tmp_path.rglob("manifest.json"), key=lambda path: len(path.parts)).parent)
    assert done.returncode == 0, done.stdout


def test_the_audit_and_the_pyomo_model_refuse_a_product_that_they_do_not_know(copy, tmp_path):
    shutil.copytree(copy, tmp_path, dirs_exist_ok=True)
    (tmp_path / "simulator/audit/products/carbon.py").unlink()
    done = in_copy(tmp_path, "audit", tmp_path / "run")
    assert done.returncode != 0
    assert "uses the product carbon, which the audit has no check for" in " ".join((done.stdout + done.stderr).split())
    code = "from simulator import paper; paper.commitment_model('run', '2020-07-06')"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert "uses the table carbon_rates, which the Pyomo model leaves out" in done.stderr
