"""Small synthetic files in other tools' formats, and ways to read a case without running it."""

import pytest

from simulator import InputError
from simulator.case.checks import check_tables
from simulator.case.loading import read_case
from simulator.errors import Problems
from simulator.study.settings import Study

# $20 at bus 1 and $50 at bus 2, with 100 MW of load at bus 2.
MATPOWER = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
  2 1 100 0 0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 0 0 1 100 1 300 0;
  2 0 0 0 0 1 100 1 300 0;
];
mpc.branch = [
  1 2 0 0.1 0 0 0 0 0 0 1;
  1 2 0 0.1 0 0 0 0 0 0 1;
];
mpc.gencost = [
  2 0 0 3 0 20 0;
  2 0 0 3 0 50 0;
];
mpc.genfuel = {'coal'; 'gas % of it''s'};
"""
CONTAB = """function chgtab = contab_small
define_constants;
chgtab = [
  1 0 CT_TBRCH 2 BR_STATUS CT_REP 0;
  2 0 CT_TBRCH 1 BR_STATUS CT_REP 0;
  2 0 CT_TGEN 1 GEN_STATUS CT_REP 0;
];
"""
SCENARIOS = """chgtab = [
  1 0 CT_TAREALOAD 2 CT_LOAD_ALL_P CT_REP 80;
  2 0 CT_TAREALOAD 2 CT_LOAD_ALL_P CT_REL 1.5;
  3 0 CT_TAREALOAD 2 CT_LOAD_ALL_P CT_ADD 10;
];
"""
CON = "CONTINGENCY 'transformer'\n OPEN BRANCH FROM BUS 3 TO BUS 1 CKT 1\nEND\nEND\n"


def raw_text(version, transformers=None, loads="3,'1 ',1,,,100.0,20,15,0,5,0", switches="", tail=""):
    """A triangle of equal reactances, with a unit at each bus and 150 MW drawn at bus 3."""
    is_new = version > 33
    name, more_rates, regulated = "'L'," * is_new, ",0" * 9 * is_new, ",0" * (version == 35)
    transformers = transformers or "1,3,0,'1 ',1,1,1,0,0,2,'T',1\n0,0.1,100\n1.0,0,0,300,310,320\n1.0,0"
    units = "\n".join(
        f"{bus},'{unit}',0,0,0,0,1.0,0{regulated},100,0,1,0,0,1,{status},100,{pmax_mw},0"
        for bus, unit, status, pmax_mw in ((1, "1", 1, 500), (2, "1", 0, 50), (3, "A", 1, 200))
    )
    lines = "\n".join(
        f"{ends},0.01,0.1,0,{name}120,140,160{more_rates},0,0,0,0,{status}"
        for ends, status in (("1,-2,'1 '", 1), ("1,2,'2 '", 0), ("2,3,'1 '", 1))
    )
    # Up to version 30 a bus holds its own shunt.
    no_shunt, shunt, shunts = ("0,0,", "30,0,", "") if version < 31 else ("", "", "3,'1 ',1,30,0\n0\n")
    return (
        "@!IC,SBASE,REV\n" * is_new
        + f"0, 100.00, {version}, 0, 1, 60.00 / synthetic\nA title, with 'one quote\n\n"
        + "GENERAL, THRSHZ=0.0001\n0 / END OF SYSTEM-WIDE DATA\n" * is_new
        + f"1,'NORTH, A/B',230.0,3,{no_shunt}1\n2 'EAST' 230.0 2 {no_shunt}1\n3,'SOUTH',115.0,2,{shunt}2\n"
        + "0 / END OF BUS DATA\n"
        + f"{loads}\n0\n{shunts}{units}\n0\n{lines}\n0 / END OF BRANCH DATA\n"
        + f"{switches}0 / END OF SYSTEM SWITCHING DEVICE DATA\n" * is_new
        + f"{transformers}\n0 / END OF TRANSFORMER DATA\n{tail}Q\n"
    )


def raw_file(tmp_path, version=33, con=None, **records):
    (tmp_path / "grid.RAW").write_text(raw_text(version, **records))
    if con:
        (tmp_path / "grid.con").write_text(con)
    return tmp_path / "grid.RAW"


def three_windings(status=1):
    return f"1,2,3,'1',1,1,1,0,0,2,'T',{status}\n0,0.3,100,0,0.5,100,0,0.4,100\n1,0,0,70\n1,0,0,80\n1,0,0,90"


def uc_instance(demand=(120, 260, 120), reserves=(0, 0, 0), **peaker):
    """A must-run unit at $10 and then $20, a peaker at $50, and 20 MW of wind."""

    def unit(pmin_mw, pmax_mw, points, **changes):
        return {
            "must_run": 0, "power_output_minimum": pmin_mw, "power_output_maximum": pmax_mw, "ramp_up_limit": 500,
            "ramp_down_limit": 500, "ramp_startup_limit": pmax_mw, "ramp_shutdown_limit": pmax_mw,
            "time_up_minimum": 1, "time_down_minimum": 1, "power_output_t0": 0, "unit_on_t0": 0, "time_up_t0": 0,
            "time_down_t0": 2, "startup": [{"lag": 1, "cost": 100}, {"lag": 3, "cost": 400}],
            "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in points],
        } | changes  # fmt: skip

    running = {"must_run": 1, "unit_on_t0": 1, "power_output_t0": 100, "time_up_t0": 9, "time_down_t0": 0}
    return {
        "time_periods": 3,
        "demand": list(demand),
        "reserves": list(reserves),
        "thermal_generators": {
            "base": unit(50, 200, [(50, 700), (100, 1200), (200, 3200)], **running),
            "peaker": unit(10, 100, [(10, 600), (100, 5100)], **peaker),
        },
        "renewable_generators": {"wind": {"power_output_minimum": [0] * 3, "power_output_maximum": [20] * 3}},
    }


def read(path, **settings):
    """The checked case, which need have no offers."""
    problems = Problems()
    case, unreadable = read_case(Study(**{"case": str(path), "start": "2020-07-06"} | settings), problems)
    check_tables(case, unreadable | ({"offers"} if case["offers"].empty else set()), problems)
    case.report_gaps(problems)
    problems.raise_if_any()
    return case


def refusal(path, **settings):
    with pytest.raises(InputError) as refused:
        read(path, **settings)
    return str(refused.value)


def warned(case, *parts):
    return any(all(part in warning for part in parts) for warning in case.warnings)


def table(case, name, column):
    return dict(zip(case[name].iloc[:, 0], case[name][column], strict=True))


def contents(case):
    """Everything that decides a case's results, in a form that can be compared."""
    tables = {name: rows.drop(columns=["file", "row"]).to_csv() for name, rows in case.tables.items() if len(rows)}
    return tables | {
        (*key, name): (part.intervals, values.tolist())
        for key, parts in case.series.items()
        for part in parts
        for name, values in zip(part.names, part.mean_over(part.intervals).T, strict=True)
    }
