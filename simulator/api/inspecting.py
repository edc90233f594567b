"""The public functions that work on a stored run or on published prices."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from simulator.analysis.explain import Explanation, explain_node, explain_right
from simulator.analysis.given_tables import GivenTable
from simulator.analysis.reopening import export_model
from simulator.analysis.score import score_run
from simulator.analysis.value import value_rights
from simulator.api.progress import showing_progress
from simulator.api.results import Results, as_it_is_now, folder_of, stored
from simulator.api.selecting import as_list
from simulator.audit.findings import Verdict
from simulator.audit.run import audit as audit_folder
from simulator.case.published import PriceSource
from simulator.errors import InputError
from simulator.reporting.explanations import Explanations
from simulator.reporting.report import Report, renew_report, show_verdict
from simulator.reporting.report import report as write_report
from simulator.store.run_folder import opened_run


def read(folder: str | Path | Results) -> Results:
    """Open a stored result. No table is read until it is asked for.

    Args:
        folder: That of a run, a comparison, a capacity auction or a valuation. It may be an fsspec URL.

    Returns:
        Its `Results`.

    Example:
        >>> _ = nodalsim.run("crr_shortfall", out="runs/slides")
        >>> nodalsim.read("runs/slides")["crr/awards"]["mw"].round().tolist()
        [1500.0, 1414.0, 86.0]
    """
    return as_it_is_now(folder)


def audit(folder: str | Path | Results, *, ignore_hashes: bool = False, resolve: Sequence[str] = ()) -> Verdict:
    """Check a stored result against the market rules, without the engine, as `nodalsim audit` does.

    A report in its folder then states the verdict.

    Args:
        folder: A run, a comparison or a capacity auction: its `Results` or its folder.
        ignore_hashes: Only recompute, and skip the files' hashes.
        resolve: The times of intervals to solve again with the Pyomo model.

    Returns:
        A verdict, with `passed`, `failures`, `notes`, and by check `failure_counts` and `values_checked`.
        A failed audit raises no error.

    Example:
        >>> verdict = nodalsim.audit(nodalsim.run("crr_shortfall"))
        >>> verdict.passed, verdict.failures
        (True, [])
    """
    times = list(map(str, as_list(resolve or ())))
    with showing_progress("Auditing"):
        verdict = audit_folder(folder_of(folder), ignore_hashes=ignore_hashes, resolve=times)
        show_verdict(folder_of(folder), verdict.passed)
    return verdict


def report(folder: str | Path | Results, file: str | Path | None = None) -> Report:
    """Write the report, one page that works offline, as `nodalsim report` does.

    Args:
        folder: A run, a comparison or a capacity auction: its `Results` or its folder.
        file: An `.html` file to write, in place of `report.html` in that folder. Give one to keep the report of
            results that had no `out`, as their folder is temporary.

    Returns:
        A report, with its `path`, the lines of its `answer` and `warnings`, and by name its `tables` as DataFrames
        and its `charts` as Plotly figures.

    Example:
        >>> results = nodalsim.run("crr_shortfall", settings={"crr.method": "ignore"})
        >>> nodalsim.report(results, "slides.html").answer[0]
        'The rights were not funded: they were short by $3,321.'
    """
    with showing_progress("Writing the report"):
        return write_report(folder_of(folder), file, source=folder)


def explain(
    folder: str | Path | Results,
    *,
    node: str | int | None = None,
    time: str | date | None = None,
    market: str = "day_ahead",
    right: str | None = None,
) -> list[Explanation]:
    """Split a node's price, or a right's price and payout, by constraint, as `nodalsim explain` does.

    It solves the stage again, so it takes about as long as that stage did.

    Args:
        folder: A run: its `Results` or its folder.
        node: A bus, generator or hub.
        time: Text or a timestamp. With no zone, it is in the study's. The default is the study's first interval.
        market: `day_ahead`, `fifteen_minute` or `real_time`.
        right: A bid, nomination or holding. Give this alone, in place of `node`, `time` and `market`.

    Returns:
        A list of explanations: one for a node, and for a right one for each auction and then one of its payout.
        Each has a `title`, a `unit`, a `total`, `remarks`, and the frame `parts`, whose `amount` sums to the total.

    Example:
        >>> [price] = nodalsim.explain(nodalsim.run("crr_shortfall"), node="B")
        >>> print(f"{price.title}: {price.parts['amount'].sum():.2f} {price.unit}")
        Day-ahead price at B, 2020-07-06 00:00 UTC: 35.00 $/MWh
    """
    if (node is None) == (right is None) or (right is not None and (time is not None or market != "day_ahead")):
        raise InputError("give either node=, with time= and market=, or right= alone")
    run = opened_run(folder_of(folder))
    with showing_progress("Solving again"):
        if right is not None:
            return Explanations(explain_right(run, str(right)))
        return Explanations(explain_node(run, str(node), str(time or run.study().begins), market))


def export(
    folder: str | Path | Results, stage: str, when: str | date, file: str | Path, *, pricing_run: bool = False
) -> Path:
    """Write a stage's model as an LP or MPS file with readable names, as `nodalsim export` does.

    Args:
        folder: A run: its `Results` or its folder.
        stage: `crr`, `day_ahead`, `fifteen_minute` or `real_time`.
        when: The auction's month, the trading day, or the dispatch's time.
        file: A new file that ends in `.lp` or `.mps`.
        pricing_run: Fix the integer variables as they were solved.

    Returns:
        The file's path.

    Example:
        >>> file = nodalsim.export(nodalsim.run("crr_shortfall"), "day_ahead", "2020-07-06", "day.lp")
        >>> "output(0706T0000Z,G1)" in file.read_text()
        True
    """
    path = Path(file).expanduser()
    with showing_progress("Solving again"):
        export_model(opened_run(folder_of(folder)), stage, str(when), path, pricing_run)
    return path


def value(
    holdings: GivenTable,
    prices: PriceSource | Sequence[PriceSource],
    out: str | Path | None = None,
    timezone: str | None = None,
) -> Results:
    """Settle rights at an operator's published day-ahead prices, as `nodalsim value` does.

    Args:
        holdings: A frame or a file like the case table `crr_holdings`.
        prices: One or more of an operator's price files, folders of them, or gridstatus frames.
        out: Where to store the ledger. The default is a temporary folder.
        timezone: That of the rights' hours. The default is that of the prices.

    Returns:
        `Results` with the tables `valuation` and `settlement/ledger`.

    Example:
        >>> rights = pd.DataFrame({"crr": ["R"], "holder": "H", "source": "B", "sink": "A", "mw": 10})
        >>> hour = pd.Timestamp("2020-07-06", tz="UTC")
        >>> prices = pd.DataFrame({"Interval Start": hour, "Location": ["A", "B"], "Congestion": [0, -5]})
        >>> nodalsim.value(rights, prices)["valuation"]["payout"].tolist()
        [50.0]
    """
    with showing_progress("Valuing the rights"):
        return stored(out, lambda root: value_rights(holdings, prices, root, timezone))


def score(
    folder: str | Path | Results,
    prices: PriceSource | Sequence[PriceSource],
    nodes: GivenTable | None = None,
    actuals: str | Path | None = None,
    in_sample: bool = False,
) -> pd.DataFrame:
    """Score a run against published prices and actuals, as `nodalsim score` does: bias, error and correlation.

    The run gains the tables `scorecard`, `scored_hours` and `scored_rights`, and charts of them in its report.

    Args:
        folder: A run: its `Results` or its folder.
        prices: One or more of an operator's price files, folders of them, or gridstatus frames.
        nodes: A frame or a file with the columns `node` and `published`. Without it, nodes are matched by name.
        actuals: A folder with `flow_mw`, `fuel_mw` or `unit_mw`. The default is `actuals` in the case's folder.
        in_sample: Score a run that has days in its `fitted_periods`, which is otherwise refused. The notes say so.

    Returns:
        The table `scores`, which is also stored with the run. Its `attrs["notes"]` says what was not matched or read.

    Example:
        >>> hour = pd.Timestamp("2020-07-06", tz="UTC")
        >>> prices = pd.DataFrame({"Interval Start": hour, "Location": ["A", "B"], "LMP": [38, 35]})
        >>> scores = nodalsim.score(nodalsim.run("crr_shortfall"), prices)
        >>> scores.query("hour_ending == 0").dropna(subset="node")[["node", "bias"]].round()
          node  bias
        1    A   2.0
        2    B   0.0
    """
    with showing_progress("Scoring"):
        run = opened_run(folder_of(folder))
        matches = None if isinstance(nodes, str) and not nodes else nodes
        scores, notes = score_run(run, prices, matches, actuals, in_sample)
        renew_report(run)
    scores.attrs["notes"] = notes
    return scores
