"""A stored result, as the library returns it."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from simulator.api.case import Case
from simulator.api.contents import Contents
from simulator.api.selecting import Days, Names, long_rows, wide_rows
from simulator.api.stored_inputs import stored_case, stored_study
from simulator.errors import InputError, StoreError, listed, suggestion
from simulator.reporting.figures import Figures
from simulator.reporting.notebook import summary_html
from simulator.reporting.report import page_of
from simulator.results.schema import TABLES
from simulator.store.files import TEMPORARY_ROOTS
from simulator.store.run_folder import RunFolder


class Results(Mapping[str, pd.DataFrame]):
    """A stored result's tables by name, such as `day_ahead/prices`. Each is read from its folder when asked for.

    In a notebook it shows a summary, with any warnings. `list(results)` names its tables. Those that
    `run`, `compare` or `capacity` returned raise an error once another study has been run into their folder.

    Args:
        folder: That of a run, a comparison, a capacity auction or a valuation. It may be an fsspec URL.

    Example:
        >>> results = nodalsim.run("crr_shortfall")
        >>> results["settlement/days"][["congestion_rent", "crr_payout"]].round()
           congestion_rent  crr_payout
        0           7500.0      7500.0
    """

    def __init__(self, folder: str | Path) -> None:
        self._place = RunFolder(folder)
        self._place.manifest()
        self._contents: Contents | None = None
        self._scratch: _Scratch | None = None
        self._figures: tuple[dict[str, Any], Figures] | None = None

    @property
    def _folder(self) -> RunFolder:
        if self._contents and self._contents.are_replaced():
            raise StoreError(
                f"{self._place} now holds a run of other inputs or settings, so these results are gone. Give each "
                f"study its own out=, or open what is there now with nodalsim.read({self.folder!r})"
            )
        return self._place

    @property
    def folder(self) -> str:
        """Where the tables are. If no `out` was given, this folder is deleted once the results are no longer in use.

        Example:
            >>> nodalsim.run("crr_shortfall", out="runs/slides").folder
            'runs/slides'
        """
        return str(self._place)

    @property
    def manifest(self) -> dict[str, Any]:
        """What was run: the settings, the inputs' hashes, the versions and the status of each solve.

        Example:
            >>> nodalsim.run("crr_shortfall").manifest["status"]
            'finished'
        """
        return self._folder.manifest()

    @property
    def variants(self) -> dict[str, "Results"]:
        """A comparison's runs, by name. The first is the baseline.

        Example:
            >>> variants = {"today": {}, "hot": {"scale.load": 1.05}}
            >>> nodalsim.compare("crr_shortfall", settings={"variants": variants}).variants["hot"].manifest["name"]
            'hot'
        """
        runs = {name: Results(str(self._place.inside(name))) for name in self.manifest.get("variants", [])}
        for name, run in runs.items():
            run._contents = self._contents.variants.get(name) if self._contents else None
            run._scratch = self._scratch
        return runs

    @cached_property
    def case(self) -> Case:
        """The case as the run saw it: under its overlays and `scale`, with its series cut to the study's hours.

        Example:
            >>> len(nodalsim.run("crr_shortfall").case["generators"])
            4
        """
        return stored_case(self._folder)

    @property
    def study(self) -> dict[str, Any]:
        """Its settings, with `case`. Running them repeats the run from its own folder, without the original inputs.

        Example:
            >>> first = nodalsim.run("crr_shortfall")
            >>> nodalsim.run(first.study)["day_ahead/prices"].equals(first["day_ahead/prices"])
            True
        """
        return {"case": self.case} | stored_study(self._folder)

    @property
    def figures(self) -> Mapping[str, Any]:
        """Each chart of the report as a Plotly figure, by its title. No file is written.

        A title may change with the study. In a program, look a chart up by its short name, such as `price_map`.

        Example:
            >>> figures = nodalsim.run("crr_shortfall").figures
            >>> list(figures)[1]
            'Rent and payout in each hour'
            >>> [line.name for line in figures["rent_over_time"].data]
            ['Congestion rent', 'Owed to rights']
        """
        manifest = self.manifest
        state = manifest | {"scored": [self._folder.files.digest(name) for name in self._folder.score_files()]}
        if self._figures is None or self._figures[0] != state or manifest["status"] != "finished":
            self._figures = (state, Figures(None if manifest["kind"] == "valuation" else page_of(self._folder)))
        return self._figures[1]

    def prices(
        self,
        market: str = "day_ahead",
        column: str = "lmp",
        *,
        days: Days | None = None,
        nodes: Names | None = None,
        kind: str | None = None,
    ) -> pd.DataFrame:
        """Prices in $/MWh, with a row for each interval and a column for each node.

        Args:
            market: `day_ahead`, `fifteen_minute` or `real_time`.
            column: `lmp`, or one of its parts: `energy`, `congestion`, `loss` or `replacement`.
            days: Read only these, given as for `table`.
            nodes: Read only these. Where two nodes share a name, their columns are like `bus:1` and `generator:1`.
            kind: Read only the nodes of one kind: `bus`, `generator` or `hub`.

        Returns:
            A frame indexed by the start of the interval, in the study's time zone.

        Example:
            >>> nodalsim.run("crr_shortfall").prices(nodes=["A", "B", "G1"]).round(2)
            node                          A     B     G1
            time
            2020-07-06 00:00:00+00:00  40.0  35.0  35.29
        """
        return wide_rows(self._place, self._of_market(market, "prices"), "node", column, days, nodes, kind)

    def dispatch(
        self,
        market: str = "day_ahead",
        column: str = "mw",
        *,
        days: Days | None = None,
        resources: Names | None = None,
        kind: str | None = None,
    ) -> pd.DataFrame:
        """Injections in MW, with a row for each interval and a column for each resource. Loads are negative.

        Args:
            market: `day_ahead`, `fifteen_minute` or `real_time`.
            column: `mw`, or another column of the table `dispatch`, such as `online`, `cost` or `shed_mw`.
            days: Read only these, given as for `table`.
            resources: Read only these.
            kind: Read only the resources of one kind, such as `generator` or `load`.

        Returns:
            A frame indexed by the start of the interval, in the study's time zone.

        Example:
            >>> nodalsim.run("crr_shortfall").dispatch(kind="generator").round()
            resource                       G1      G2    G3  REST
            time
            2020-07-06 00:00:00+00:00  1500.0  1414.0  86.0   0.0
        """
        return wide_rows(self._place, self._of_market(market, "dispatch"), "resource", column, days, resources, kind)

    def table(
        self,
        name: str,
        *,
        days: Days | None = None,
        nodes: Names | None = None,
        resources: Names | None = None,
        columns: Names | None = None,
    ) -> pd.DataFrame:
        """Part of a table, for a run that is too large to read whole.

        Only the files of those days are opened, one at a time, and only the rows and columns asked for are kept.

        Args:
            name: The table, such as `real_time/prices`.
            days: A trading day (`"2020-07-06"` or a date), a month (`"2020-07"`), or a list of them, such as a
                `pandas.date_range`. In the auction's tables a day stands for its month.
            nodes: One or more names, for a table with a column `node`.
            resources: One or more names, for a table with a column `resource`.
            columns: The columns to keep.

        Returns:
            The rows as they are stored, with times in UTC.

        Example:
            >>> results = nodalsim.run("crr_shortfall")
            >>> results.table("day_ahead/prices", days="2020-07-06", nodes=["A", "B"], columns=["node", "lmp"]).round()
              node   lmp
            0    A  40.0
            1    B  35.0
        """
        if name not in self:
            raise InputError(self._lacks(name))
        return long_rows(self._place, name, days, {"node": nodes, "resource": resources}, columns)

    def _of_market(self, market: str, table: str) -> str:
        manifest = self.manifest
        if manifest["kind"] != "run":
            raise InputError(f"a {manifest['kind']} has no {table} by interval{self._where_else()}")
        if f"{market}/{table}" not in self:
            markets = listed(name.partition("/")[0] for name in self if name.endswith(f"/{table}"))
            raise InputError(f"this run has no market {market!r}; it has {markets or 'finished no day'}")
        return f"{market}/{table}"

    def _where_else(self) -> str:
        names = self.manifest.get("variants")
        return f"; look in one of its runs, such as .variants[{names[0]!r}]" if names else ""

    def _lacks(self, table: str) -> str:
        elsewhere = self._where_else() if table in TABLES and "/" in table else ""
        return f"this run has no table {table!r}{elsewhere or suggestion(str(table), self)}"

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self:
            raise KeyError(self._lacks(table))
        return self._place.table(table)

    def __contains__(self, table: object) -> bool:
        return table in TABLES and bool(self._folder.periods(str(table)))

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables_in(self._folder))

    @staticmethod
    def _tables_in(folder: RunFolder) -> list[str]:
        return [table for table in TABLES if folder.periods(table)]

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        if self._contents and self._contents.are_replaced():
            return f"Results({self.folder!r}, replaced by another run)"
        return f"Results({self.folder!r}, tables={list(self)})"

    def _repr_html_(self) -> str:
        return summary_html(self._folder, list(self))

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)


def folder_of(run: str | Path | Results) -> str | Path:
    return str(run._folder) if isinstance(run, Results) else run


def as_it_is_now(run: str | Path | Results) -> Results:
    if not isinstance(run, Results):
        return Results(run)
    results = Results(run.folder)
    results._scratch = run._scratch
    return results


def stored(out: str | Path | None, write: Callable[[str | Path], object]) -> Results:
    scratch = _Scratch() if out is None else None
    root = scratch.root if scratch else str(out)
    try:
        write(root)
    except KeyboardInterrupt as stop:
        if scratch:
            shutil.rmtree(root, ignore_errors=True)  # a notebook keeps the traceback, and so would keep the folder
        stop.add_note(
            "Nothing is kept. Give out= a folder, and a run that is stopped can go on from its finished days."
            if scratch
            else f"What was finished is kept in {root}. Make the same call to go on."
        )
        raise
    results = Results(root)
    results._scratch = scratch
    results._contents = Contents(results._place)
    return results


class _Scratch:
    """A temporary folder that lasts as long as anything refers to it."""

    def __init__(self) -> None:
        self.root = tempfile.mkdtemp(prefix="nodalsim-")
        TEMPORARY_ROOTS.add(self.root)
        weakref.finalize(self, TEMPORARY_ROOTS.discard, self.root)
        weakref.finalize(self, shutil.rmtree, self.root, ignore_errors=True)
