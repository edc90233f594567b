"""Prefect flows to call from your own flows, or to deploy. They run on the server that Prefect is set to use."""

import os

# Prefect sends analytics when it is imported, and so does a server that it starts, unless told not to.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from prefect import get_run_logger
from prefect.context import FlowRunContext

from nodalsim._private_flow import private_flow
from nodalsim._stage_tasks import run_as_tasks
from simulator.api.results import Results, stored
from simulator.backcast import raise_if_incomplete
from simulator.errors import InputError
from simulator.pipeline.catching_up import up_to_date
from simulator.pipeline.prepare import prepared
from simulator.pipeline.progress import Progress
from simulator.pipeline.variants import prepared_comparison
from simulator.reporting.report import report as write_report
from simulator.store.run_folder import RunFolder
from simulator.study.reading import StudyFile, read_study_file

__all__ = ["backcast", "compare"]


@private_flow("nodalsim-backcast")
def backcast(
    study: str | Path | dict[str, Any],
    out: str | Path | None = None,
    settings: dict[str, Any] | None = None,
    catch_up: bool = False,
    report: bool = True,
) -> Results:
    """Run the CRR auction, the markets and settlement, with a task for each stage and day.

    Args:
        study: A study file, the name of a shipped study, or a dict of settings. In a dict, `case` may be a `Case`,
            whose tables are not sent to the server.
        out: A folder or an fsspec URL. Finished days that are already there are kept. A deployment needs it.
            With none, the tables are in a temporary folder for as long as the results are in use.
        settings: Overrides of the study, such as `{"crr.method": "ignore"}`.
        catch_up: Run to the last day that every series covers, whatever the study's `days`.
        report: Write `report.html` beside the tables.

    Returns:
        The run's `Results`.

    Example:
        >>> from nodalsim.flows import backcast
        >>> results = backcast("rts_gmlc", out="runs/history", settings={"days": 7})  # doctest: +SKIP
    """
    study_file = read_study_file(study).with_overrides(settings or {})
    return _carried_out(prepared, up_to_date(study_file) if catch_up else study_file, out, report)


@private_flow("nodalsim-compare")
def compare(
    study: str | Path | dict[str, Any],
    out: str | Path | None = None,
    settings: dict[str, Any] | None = None,
    report: bool = True,
) -> Results:
    """Run a study's variants and put them side by side, with a task for each stage and day.

    A variant that fails raises an error, once the others and the report are stored.

    Args:
        study: A study with `variants` or `sweep`: a file, the name of a shipped study, or a dict of settings. In a
            dict, `case` may be a `Case`, whose tables are not sent to the server.
        out: A folder or an fsspec URL. Finished days that are already there are kept. A deployment needs it.
            With none, the tables are in a temporary folder for as long as the results are in use.
        settings: Overrides of the study, such as `{"days": 7}`.
        report: Write `report.html` beside the tables.

    Returns:
        The comparison's `Results`, with each run in `variants`.

    Example:
        >>> from nodalsim.flows import compare
        >>> variants = {"today": {}, "hot": {"scale.load": 1.05}}
        >>> results = compare("crr_shortfall", settings={"variants": variants})  # doctest: +SKIP
    """
    return _carried_out(prepared_comparison, read_study_file(study).with_overrides(settings or {}), out, report)


class _Logged(Progress):
    def say(self, line: str) -> None:
        get_run_logger().info(line)


def _carried_out(
    prepare: Callable[[StudyFile, str | Path], AbstractContextManager[RunFolder]],
    study_file: StudyFile,
    out: str | Path | None,
    with_report: bool,
) -> Results:
    context = FlowRunContext.get()
    if not out and context and context.flow_run and context.flow_run.deployment_id:
        raise InputError("a deployed flow needs `out`, or its tables would be lost when it ends")

    def write(root: str | Path) -> None:
        with prepare(study_file, root) as folder:
            run_as_tasks(folder, _Logged())
        get_run_logger().info(f"Tables are in {folder.absolute()}")
        if with_report:
            get_run_logger().info(f"The report is {write_report(folder.absolute()).path}")
        raise_if_incomplete(folder)

    return stored(out or None, write)
