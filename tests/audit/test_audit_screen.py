"""The audit's shortcut for large networks, against a fresh factorisation of what each loss leaves."""

import json

import numpy as np
import pytest
from audit_cases import edit

import simulator
from simulator.audit import screen
from simulator.audit.contingencies import BASE
from simulator.audit.findings import Verdict
from simulator.audit.folder import Folder
from simulator.audit.run import _open


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A network with phase shifters and radial branches."""
    monkeypatch.setattr(screen, "_LEAST_BUSES", 0)
    study = {"case": "pglib:case89_pegase", "start": "2020-07-06", "hours": 1, "real_time": {"enabled": False}}
    study |= {"security": {"branch_losses": "all", "generator_losses": "all"}, "scale": {"emergency_limits": 1.5}}
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    return simulator.run(tmp_path / "study.yaml", tmp_path / "out").folder


def test_it_clears_a_loss_exactly_when_every_flow_is_allowed(run, tmp_path):
    system = _open(Folder(tmp_path / "out", Verdict(), True))
    grid, random = system.grid, np.random.default_rng(0)
    closed, point_mw = np.ones(len(grid.x), dtype=bool), random.normal(0, 50, (3, len(grid.point_bus)))
    point_mw -= point_mw.mean(axis=1, keepdims=True)
    pickup_mw = np.tile(random.uniform(1, 9, len(grid.units)), (3, 1))
    base, kinds = system.event(closed, BASE), set()
    for form in list(system.contingencies.forms.values())[1:]:
        event = system.event(closed, form)
        flows_mw = event.after.flows(event.picked_up(point_mw, event.shares(pickup_mw)))
        allowed_mw = np.array([flows_mw, -flows_mw]).clip(0) + 1e-6  # by direction, with none to spare in either
        if screen.Screen(base, point_mw, pickup_mw, allowed_mw).clears(event):
            kinds.add("unit" if form.trips else "radial" if event.losing else "meshed")
        else:
            assert grid.shift_radians[event.cut_off[grid.from_bus]].any(), form.name
        allowed_mw[:, random.integers(3), random.integers(len(grid.x))] -= 1e-3
        assert not screen.Screen(base, point_mw, pickup_mw, allowed_mw).clears(event), form.name
    assert kinds == {"unit", "radial", "meshed"}


def test_an_overload_after_a_loss_is_still_caught(run, tmp_path):
    assert simulator.audit(run).passed
    branch = simulator.read(run)["day_ahead/constraints"]["element"].iloc[0]
    edit(tmp_path / "out/inputs/branches.parquet", "emergency_mw", lambda _: 1.0, f"branch == '{branch}'")
    assert "flow limits" in simulator.audit(run, ignore_hashes=True).failure_counts
