"""A PyPSA network as its files hold it, before any of it is given a meaning."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from simulator.case.sheets import Sheet

KINDS = ("buses", "lines", "transformers", "links", "generators", "storage_units", "loads")
TYPE_KINDS = ("line_types", "transformer_types")
# What PyPSA works out itself. Its series can be most of a file, so they are never loaded.
_RESULT = re.compile(
    r"[pq]\d*|mu_.*|.*_opt|[xrgb]_pu(_eff)?|v_ang|v_mag_pu|marginal_price|status|start_up|shut_down|p_dispatch|p_store"
    r"|spill|loss|maintenance|maintenance_start|sub_network|generator"
)
NO_PART = ("carriers", "shapes", "sub_networks", "investment_periods", "network")  # in a dispatch


def is_result(attribute: str) -> bool:
    return bool(_RESULT.fullmatch(attribute))


@dataclass
class StoredNetwork:
    path: Path
    files: list[Path] = field(default_factory=list)
    version: str = ""
    snapshots: Sheet | None = None  # with the column `snapshot`, and any weightings
    tables: dict[str, Sheet] = field(default_factory=dict)  # by kind of component, with the column `name`
    series: dict[tuple[str, str], Sheet] = field(default_factory=dict)  # by kind and attribute; a column for each name
    unread: list[str] = field(default_factory=list)

    def is_older_than(self, *release: int) -> bool:
        """A file that states no version was written by hand, so it is taken to be for today's PyPSA."""
        numbers = tuple(map(int, re.findall(r"\d+", self.version)[:2]))
        return bool(numbers) and numbers < release


def with_snapshot_column(cells: pd.DataFrame) -> pd.DataFrame:
    """Releases differ in what they call the snapshots. In the oldest they are the first column."""
    label = next((name for name in ("timestep", "snapshot") if name in cells), cells.columns[0])
    return cells.assign(snapshot=cells[label])
