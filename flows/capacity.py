"""The capacity auction as a Prefect flow."""

from prefect import flow, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE

from nodalsim._stage_tasks import RETRIES
from simulator.pipeline.capacity import run_capacity
from simulator.store.run_folder import RunFolder


@task(name="capacity auction", cache_policy=NO_CACHE, persist_result=False, **RETRIES)
def capacity_task(folder: str) -> None:
    run_capacity(RunFolder(folder))


@flow(name="nodalsim-capacity", flow_run_name="{name}", validate_parameters=False, persist_result=False)
def capacity_flow(name: str, folder: str) -> None:
    capacity_task(folder)
    totals = RunFolder(folder).table("capacity/summary").to_dict("records")
    create_table_artifact(totals, key="nodalsim-summary", description="Expected values, in dollars and MWh")
