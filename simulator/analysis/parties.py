"""What each party made in a run."""

import pandas as pd
import pyarrow as pa

from simulator.pipeline.steps import system_of
from simulator.store.run_folder import RunFolder


def amounts_by(folder: RunFolder, table: str, keys: list[str], column: str) -> pd.Series:
    """The sum of a column over the settled days."""
    parts = (
        folder.files.read_table(f"{table}/{day}.parquet", [*keys, column]) for day in folder.periods("settlement/days")
    )
    days = [part.group_by(keys, use_threads=False).aggregate([(column, "sum")]) for part in parts]
    return pa.concat_tables(days).to_pandas().groupby(keys)[f"{column}_sum"].sum()


def net_results(run: RunFolder) -> pd.Series:
    """By party: what it was paid, less the offered cost of its physical resources."""
    system = system_of(run)
    resources = system.resources
    market = system.study.markets[-1].name
    owners = pd.Series(resources.owners, pd.MultiIndex.from_arrays([resources.kinds, resources.names]))
    cost = (
        amounts_by(run, f"{market}/dispatch", ["kind", "resource"], "cost")
        .groupby(owners[resources.is_physical].to_dict())
        .sum()
    )
    reserves = amounts_by(run, f"{market}/reserves", ["resource"], "cost").groupby(owners["generator"].to_dict()).sum()
    paid = amounts_by(run, "settlement/parties", ["party"], "amount")
    return paid.sub(cost, fill_value=0.0).sub(reserves, fill_value=0.0)
