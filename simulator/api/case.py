"""A case that a program holds: built from frames or read from files, and never changed in place."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any, Literal, Self

import pandas as pd

from simulator.case.case import Case as Tables
from simulator.case.checks import check_tables
from simulator.case.dropping import DROP
from simulator.case.frames import SERIES_PLACE, copied_frames
from simulator.case.layers import Frames, HeldFiles, digest_of_layers
from simulator.case.loading import read_case
from simulator.case.native import native_tables
from simulator.case.schema import TABLES
from simulator.case.tables import ORIGIN
from simulator.case.writing import series_frame
from simulator.case_commands.new_folders import write_imported
from simulator.case_commands.opening import study_of_source
from simulator.errors import InputError, Problems, suggestion
from simulator.study.held_case import HeldCase, HoldsCase
from simulator.study.reading import read_study_file

DateOrder = Literal["month_first", "day_first"]
_ANY_START = date(2020, 1, 1)
_ANOTHER_ZONE = "Etc/GMT+1"  # a time that moves when it is read in this zone was written with no offset


class Case(HoldsCase, Mapping[str, pd.DataFrame]):
    """A power system: its tables and series. `case["branches"]` gives a copy of a table, with its defaults filled in.

    Frames get the same checks as files. A message names the table and the row, counting from 1.

    Args:
        series: Frames by market and quantity, such as `{"day_ahead/load_mw": frame}`. Each has times in its index
            and a column for each name, or any other layout that a file may have.
        timezone: The zone of times with no offset, and the default for a study of this case. Default: the study's.
        date_order: `month_first` or `day_first`, for a date such as 7/6/2020.
        **tables: Case tables by name. Each is a DataFrame, or a dict of columns.

    Example:
        >>> case = nodalsim.Case(
        ...     buses={"bus": ["A", "B"]},
        ...     branches={"branch": ["AB"], "from_bus": "A", "to_bus": "B", "x": 0.1, "normal_mw": 60},
        ...     generators={"generator": ["coal", "gas"], "bus": ["A", "B"], "pmax_mw": 200},
        ...     offers={"generator": ["coal", "gas"], "to_mw": 200, "price": [20, 50]},
        ...     loads={"load": ["city"], "bus": "B", "mw": 100},
        ... )
        >>> case["generators"]["owner"].tolist()
        ['coal', 'gas']
    """

    def __init__(
        self,
        *,
        series: Mapping[str, Any] | None = None,
        timezone: str | None = None,
        date_order: DateOrder | None = None,
        **tables: Any,
    ) -> None:
        self._hold((Frames(copied_frames(tables, series, 0), 0),), timezone, date_order)

    @classmethod
    def read(cls, source: str | Path, timezone: str | None = None, date_order: DateOrder | None = None) -> Self:
        """Read a case in any format that `nodalsim import` reads.

        Args:
            source: A folder, a file, or a packaged case such as `rts-gmlc`. A study gives its case under its
                overlays, in its time zone, but without its `scale`.
            timezone: As for `Case`.
            date_order: As for `Case`.

        Example:
            >>> len(nodalsim.Case.read("rts-gmlc")["buses"])
            73
        """
        if not isinstance(source, str | Path):
            raise InputError(f"Case.read takes a path or a name, not a {type(source).__name__}; give frames to Case()")
        study_file, is_study = study_of_source(str(source))
        study = study_file.without("crr", "variants", "sweep").study()
        layers = (HeldFiles(study.case, False), *(HeldFiles(path, True) for path in study.overlays))
        return cls._of(layers, timezone or (study.timezone if is_study else None), date_order or study.date_order)

    def overlay(
        self, folder: str | Path | None = None, /, *, series: Mapping[str, Any] | None = None, **tables: Any
    ) -> Self:
        """A new case, with rows added or changed. A row needs only its name and the cells that change.

        In a table with several rows for one thing, such as `offers`, the new rows replace all of that thing's.

        Args:
            folder: An overlay's folder, workbook or zip file. Any frames are laid over it.
            series: As for `Case`. Each column replaces the series of that name.
            **tables: As for `Case`.

        Example:
            >>> case = nodalsim.Case.read("rts-gmlc")
            >>> upgraded = case.overlay(branches={"branch": ["A27"], "normal_mw": [700]})
            >>> [float(one["branches"].set_index("branch").at["A27", "normal_mw"]) for one in (case, upgraded)]
            [500.0, 700.0]
        """
        layers = self._held.layers
        if folder is not None and not isinstance(folder, str | Path):
            raise InputError("name each frame by its table, as in case.overlay(branches=frame)")
        if folder is not None:
            layers = (*layers, HeldFiles(str(Path(folder).expanduser().resolve()), True))
        if frames := copied_frames(tables, series, len(layers)):
            layers = (*layers, Frames(frames, len(layers)))
        return self._of(layers, self._held.timezone, self._held.date_order)

    def drop(self, **names: str | Iterable[str]) -> Self:
        """A new case without some things, and without the rows and series that describe them.

        A unit takes its offers, outages and trips with it. Rights and hubs at its node move to its bus.

        Args:
            **names: For each table, the name or names to take out.

        Example:
            >>> retired = nodalsim.Case.read("rts-gmlc").drop(generators="123_STEAM_3")
            >>> "123_STEAM_3" in retired["offers"]["generator"].tolist()
            False
        """
        rows = []
        for table, given in names.items():
            if isinstance(given, pd.DataFrame):
                raise InputError(f"drop takes names, not a DataFrame; give a column of {table}")
            several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
            rows += [(table, str(name)) for name in several]
        frames: dict[str, Any] = {DROP.name: pd.DataFrame(rows, columns=["table", "name"])}
        return self.overlay(**frames)

    def write(self, folder: str | Path) -> list[str]:
        """Write the case as native tables, with a `study.yaml` to run it by, as `nodalsim import` does.

        Args:
            folder: A new or empty folder.

        Returns:
            Warnings and notes, such as what the source held that was not read.

        Example:
            >>> notes = nodalsim.Case.read("crr_shortfall").write("my_case")
        """
        return write_imported(self._held, {}, Path(folder).expanduser())

    @property
    def series(self) -> Mapping[str, pd.DataFrame]:
        """Its series by market and quantity, each with times in its index and a column for each name.

        Example:
            >>> nodalsim.Case.read("rts-gmlc").series["day_ahead/load_mw"].shape
            (8784, 51)
        """
        self._deferred.raise_if_any()
        return _SeriesFrames(self)

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in TABLES:
            raise KeyError(f"a case has no table {table!r}{suggestion(str(table), TABLES)}")
        rows = self._tables[table].drop(columns=list(ORIGIN)).copy()
        for column in (column.name for column in TABLES[table].columns if column.kind == "time"):
            times = rows[column].dropna()
            zone = self._held.timezone
            if not zone and len(times) and not times.eq(self._in_another_zone[table][column][times.index]).any():
                rows[column] = rows[column].dt.tz_localize(None)
            elif zone:
                rows[column] = rows[column].dt.tz_convert(zone)
        return rows

    def __contains__(self, table: object) -> bool:
        return table in list(self)

    def __iter__(self) -> Iterator[str]:
        """The tables that it has."""
        return iter(native_tables(self._tables))

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and self._held == other._held

    def __hash__(self) -> int:
        return hash(self._held)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{table} {len(self._tables[table]):,}" for table in self)
        series = ", ".join(_SeriesFrames(self))
        return f"Case(rows: {sizes}" + f"; series: {series}" * bool(series) + ")"

    def _repr_html_(self) -> str:
        lines = [repr(self), *dict.fromkeys(self._tables.warnings), *self._tables.notes]
        return "".join(f"<p>{escape(line)}</p>" for line in lines)

    @classmethod
    def _of(cls, layers: tuple[HeldFiles | Frames, ...], timezone: str | None, date_order: str | None) -> Self:
        case = cls.__new__(cls)
        case._hold(layers, timezone, date_order)
        return case

    def _hold(self, layers: tuple[HeldFiles | Frames, ...], timezone: str | None, date_order: str | None) -> None:
        """Check all that needs no study. With no zone, a series of local times may be sound only in the study's."""
        self._held = HeldCase("", layers, timezone, date_order)
        self._deferred = Problems()
        self._tables = self._read_in(timezone or "UTC", self._deferred)
        if timezone or not all(place.startswith(SERIES_PLACE) for place in self._deferred.places):
            self._deferred.raise_if_any()
        self._held = HeldCase(digest_of_layers(layers, timezone, date_order), layers, timezone, date_order)

    def _read_in(self, zone: str, problems: Problems) -> Tables:
        settings = {"case": self._held, "start": _ANY_START, "timezone": zone, "date_order": self._held.date_order}
        tables, unreadable = read_case(read_study_file(settings).study(), problems)
        check_tables(tables, unreadable | ({"offers"} if tables["offers"].empty else set()), problems)
        return tables

    @cached_property
    def _in_another_zone(self) -> Tables:
        return self._read_in(_ANOTHER_ZONE, Problems())


class _SeriesFrames(Mapping[str, pd.DataFrame]):
    """Each frame is made when it is asked for. Times that were given with no offset come back with none."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._keys = {"/".join(key): key for key, parts in case._tables.series.items() if parts}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._keys:
            raise KeyError(f"this case has no series {name!r}{suggestion(str(name), self._keys)}")
        parts = self._case._tables.series[self._keys[name]]
        frame = series_frame(parts)
        if zone := self._case._held.timezone:
            return frame.tz_convert(zone)
        moved = self._case._in_another_zone.series[self._keys[name]]
        is_local = all(one.intervals != other.intervals for one, other in zip(parts, moved, strict=True))
        return frame.tz_localize(None) if is_local else frame

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __repr__(self) -> str:
        return f"Series({list(self)})"
