"""Every copy of RTS-GMLC carries the whole notice of its licence."""

import shutil

import pytest
from cases import ONE_BUS

import simulator
from simulator.case.data_licence import licence_of
from simulator.case.rts_gmlc import packaged_folder
from simulator.case_commands.new_folders import write_example, write_imported

NOTICE = (packaged_folder() / "LICENSE.md").read_text("utf-8")
SYNTHETIC_NOTICE = "DATA USE DISCLAIMER AGREEMENT\n\nSynthetic terms.\n"
TABLES = {
    "generators": "generator,bus,pmax_mw | G,A,100",
    "offers": "generator,to_mw,price | G,100,20",
    "loads": "load,bus,mw | L,A,50",
}


def test_import_and_init_write_the_notice(tmp_path):
    write_imported("rts-gmlc", {}, tmp_path / "imported")
    write_example("rts_gmlc", tmp_path / "example")
    write_example("islanding", tmp_path / "other")
    assert "provided that this entire notice appears in all copies" in NOTICE
    assert [(tmp_path / name / "LICENSE.md").read_text("utf-8") for name in ("imported", "example")] == [NOTICE] * 2
    assert not (tmp_path / "other" / "LICENSE.md").exists()


def test_a_run_of_a_copy_keeps_the_notice_and_passes_its_audit(study, tmp_path):
    made, out = study(**ONE_BUS, **TABLES), tmp_path / "out"
    (made.folder / "LICENSE.md").write_text(NOTICE, "utf-8")
    made.run(out=out)
    assert (out / "inputs" / "LICENSE.md").read_text("utf-8") == NOTICE
    assert simulator.audit(out).failures == []
    assert licence_of([shutil.make_archive(tmp_path / "zipped", "zip", tmp_path, made.folder.name)]) == NOTICE
    study(**ONE_BUS, **TABLES).run(out=out)
    assert not (out / "inputs" / "LICENSE.md").exists()


@pytest.mark.parametrize(
    ("unit", "readme", "notice"),
    [
        ("101_CT_1", f"# A title\n\n## {SYNTHETIC_NOTICE}", SYNTHETIC_NOTICE),
        ("101_CT_1", "", NOTICE),
        ("my_own_turbine", "", None),
    ],
    ids=["its own", "the package's", "other data"],
)
def test_a_folder_in_the_format_has_the_notice_if_it_holds_that_data(tmp_path, unit, readme, notice):
    tables = tmp_path / "RTS_Data" / "SourceData"
    tables.mkdir(parents=True)
    (tables / "gen.csv").write_text(f"GEN UID,Bus ID\n{unit},101\n")
    (tmp_path / "README.md").write_text(readme)
    assert licence_of([str(tables.parent)]) == notice
