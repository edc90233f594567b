"""A case that a program holds: built from frames or read from files, and never changed in place."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import tzinfo
from functools import cached_property, wraps
from html import escape
from pathlib import Path
from typing import Any, Literal, ParamSpec, Self, TypeVar

import pandas as pd

from simulator.case.case import Case as Tables
from simulator.case.checks import check_tables
from simulator.case.dropping import DROP
from simulator.case.followers import as_given
from simulator.case.frames import SERIES_PLACE, by_key, copied_frames, copies_of, place_of, zones_of
from simulator.case.layers import Frames, HeldFiles, digest_of_layers
from simulator.case.load_factors import LOAD_FACTOR
from simulator.case.loading import read_case
from simulator.case.native import native_tables
from simulator.case.schema import TABLES
from simulator.case.tables import ORIGIN
from simulator.case.writing import series_frame, write_native
from simulator.case_commands.new_folders import write_imported
from simulator.case_commands.opening import ANY_START, study_of_source
from simulator.errors import InputError, Problems, suggestion
from simulator.study.held_case import HeldCase, HoldsCase
from simulator.study.python_values import plain_setting
from simulator.study.reading import read_study_file

DateOrder = Literal["month_first", "day_first"]
_ANOTHER_ZONE = "Etc/GMT+1"  # a time that moves when it is read in this zone was written with no offset
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _by_name_only(advice: str) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Python's own message only counts the arguments."""

    def decorate(method: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @wraps(method)
        def checked(*unnamed: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
            if len(unnamed) > 1:
                raise InputError(advice)
            return method(*unnamed, **named)

        return checked

    return decorate


class Case(HoldsCase, Mapping[str, pd.DataFrame]):
    """A power system: its tables and series. `case["branches"]` gives a copy of a table.

    Its defaults are filled in, but a cell that follows another, as `emergency_mw` follows `normal_mw`, stays empty.
    Frames get the same checks as files. A message names the table and the row, counting from 1.

    Args:
        series: Frames by market and quantity, such as `{"day_ahead/load_mw": frame}`. Each has times in its index
            and a column for each name, or any other layout that a file may have.
        timezone: The zone of times with no offset, and the default for a study of this case. Default: the
            zone that the frames' times carry, if that is one and not UTC, and otherwise the study's.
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
        >>> case["generators"]["pmin_mw"].tolist()
        [0.0, 0.0]
    """

    @_by_name_only("name each table, as in Case(buses=frame, ...) or Case(**tables); files are read by Case.read")
    def __init__(
        self,
        *,
        series: Mapping[str, Any] | None = None,
        timezone: str | tzinfo | None = None,
        date_order: DateOrder | None = None,
        **tables: Any,
    ) -> None:
        frames = copied_frames(tables, series, 0)
        if not timezone and len(zones := zones_of(frames.values()) - {"UTC"}) == 1:
            timezone = zones.pop()
        self._hold((Frames(frames, 0),), plain_setting(timezone), date_order)

    @classmethod
    def read(
        cls, source: str | Path, timezone: str | tzinfo | None = None, date_order: DateOrder | None = None
    ) -> Self:
        """Read a case in any format that `nodalsim import` reads.

        Args:
            source: A folder, a file, or a packaged case such as `rts-gmlc`. A study gives its case under its
                overlays, in any `timezone` that it gives, but without its `scale`.
            timezone: As for `Case`.
            date_order: As for `Case`.

        Example:
            >>> nodalsim.Case.read("crr_shortfall")["generators"]["generator"].tolist()
            ['G1', 'G2', 'G3', 'REST']
        """
        if not isinstance(source, str | Path):
            raise InputError(f"Case.read takes a path or a name, not a {type(source).__name__}; give frames to Case()")
        study_file, _ = study_of_source(str(source))
        study = study_file.without("crr", "variants", "sweep").study()
        layers = (HeldFiles(study.case, False), *(HeldFiles(path, True) for path in study.overlays))
        own_zone = study.timezone if "timezone" in study.model_fields_set else None
        return cls._of(layers, plain_setting(timezone) or own_zone, date_order or study.date_order)

    def overlay(
        self, folder: str | Path | None = None, /, *, series: Mapping[str, Any] | None = None, **tables: Any
    ) -> Self:
        """A new case, with rows added or changed. A row needs only its name and the cells that change.

        In a table with several rows for one thing, such as `offers`, the new rows replace all of that thing's.
        An empty cell keeps the case's value, and `inf` lifts a limit.

        Args:
            folder: An overlay's folder, workbook or zip file. Any frames are laid over it.
            series: As for `Case`. Each column replaces the series of that name.
            **tables: As for `Case`.

        Example:
            >>> case = nodalsim.Case.read("crr_shortfall")
            >>> larger = case.overlay(generators={"generator": "G1", "pmax_mw": 1600})
            >>> [float(one["generators"].set_index("generator").at["G1", "pmax_mw"]) for one in (case, larger)]
            [1500.0, 1600.0]
        """
        layers = self._held.layers
        if folder is not None and not isinstance(folder, str | Path):
            raise InputError("name each frame by its table, as in case.overlay(branches=frame)")
        if folder is not None:
            layers = (*layers, HeldFiles(str(Path(folder).expanduser().resolve()), True))
        given = by_key(tables, series, may_drop=True)
        for key in (key for key, frame in given.items() if frame is None):
            raise InputError(f"{place_of(key, 0)}: an overlay cannot be None; to remove it, give None to case.replace")
        if frames := copies_of(given, len(layers)):
            layers = (*layers, Frames(frames, len(layers)))
        return self._of(layers, self._held.timezone, self._held.date_order)

    @_by_name_only("name each frame by its table, as in case.replace(branches=frame)")
    def replace(self, *, series: Mapping[str, Any] | None = None, **tables: Any) -> Self:
        """A new case, with whole tables or series in place of its own. It keeps its time zone, notes and licence.

        Args:
            series: As for `Case`. Each frame replaces all the columns of that series, and None removes it.
            **tables: As for `Case`. None removes all the rows.

        Example:
            >>> case = nodalsim.Case.read("crr_shortfall")
            >>> "crr_bids" in case, "crr_bids" in case.replace(crr_bids=None)
            (True, False)
        """
        given = by_key(tables, series)
        held = _SeriesFrames(self)
        for market, name in (key for key, frame in given.items() if frame is None):
            title = f"{market}/{'load_mw' if name == LOAD_FACTOR else name}"
            if market and title not in held:
                raise InputError(f"this case has no series {title!r} to remove{suggestion(title, held)}")
        layers = self._held.layers
        if given:
            layers = (*layers, Frames(copies_of(given, len(layers)), len(layers), replaced=tuple(given)))
        return self._of(layers, self._held.timezone, self._held.date_order)

    @_by_name_only("name the table too, as in case.drop(generators='coal')")
    def drop(self, **names: str | Iterable[str]) -> Self:
        """A new case without some things, and without the rows and series that describe them.

        A unit takes its offers, outages and trips with it. Rights and hubs at its node move to its bus.

        Args:
            **names: For each table, the name or names to take out.

        Example:
            >>> retired = nodalsim.Case.read("crr_shortfall").drop(generators="G3")
            >>> "G3" in retired["offers"]["generator"].tolist()
            False
        """
        rows = []
        for table, given in names.items():
            if table == "series":
                raise InputError("remove a series with case.replace(series={'day_ahead/load_mw': None})")
            if table not in TABLES:
                raise InputError(f"drop: no table is called {table!r}{suggestion(table, TABLES)}")
            if isinstance(given, pd.DataFrame):
                raise InputError(f"drop takes names, not a DataFrame; give a column of {table}")
            several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
            rows += [(table, str(name)) for name in several]
        frames: dict[str, Any] = {DROP.name: pd.DataFrame(rows, columns=["table", "name"])}
        return self.overlay(**frames)

    def write(self, folder: str | Path) -> list[str]:
        """Write the case as native tables, with a `study.yaml` to run it by, as `nodalsim import` does.

        If the case has no `timezone`, times that had no offset are written with none.

        Args:
            folder: A new or empty folder.

        Returns:
            Warnings and notes, such as what the source held that was not read.

        Example:
            >>> notes = nodalsim.Case.read("crr_shortfall").write("my_case")
        """
        local_series = [key for key, parts in self._tables.series.items() if parts and self._is_local(key)]

        def write(whole: Tables, to: Path) -> list[str]:
            tables = {table: self._rows(table) for table in self}
            return write_native(replace(whole, tables=tables), to, local_series)

        return write_imported(self._held, {}, Path(folder).expanduser(), write=write)

    @property
    def series(self) -> Mapping[str, pd.DataFrame]:
        """Its series by market and quantity, each with times in its index and a column for each name.

        Example:
            >>> load_mw = pd.DataFrame({"L": [2900, 3000]}, pd.date_range("2020-07-06", periods=2, freq="h"))
            >>> case = nodalsim.Case.read("crr_shortfall").overlay(series={"day_ahead/load_mw": load_mw})
            >>> case.series["day_ahead/load_mw"]["L"].tolist()
            [2900.0, 3000.0]
        """
        self._deferred.raise_if_any()
        return _SeriesFrames(self)

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in TABLES:
            raise KeyError(f"a case has no table {table!r}{suggestion(str(table), TABLES)}")
        rows = self._rows(table).drop(columns=list(ORIGIN))
        for column in _time_columns(table) if self._held.timezone else ():
            rows[column] = rows[column].dt.tz_convert(self._held.timezone)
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
        settings = {"case": self._held, "start": ANY_START, "timezone": zone, "date_order": self._held.date_order}
        tables, unreadable = read_case(read_study_file(settings).study(), problems)
        check_tables(tables, unreadable | ({"offers"} if tables["offers"].empty else set()), problems)
        return tables

    def _rows(self, table: str) -> pd.DataFrame:
        """With times in UTC. Those given with no offset have none, and a column with both kinds is text."""
        rows = as_given(self._tables, table).copy()
        for column in () if self._held.timezone else _time_columns(table):
            times = rows[column]
            if times.isna().all():
                continue
            moved = self._in_another_zone[table].drop_duplicates(["file", "row"])
            is_fixed = rows[["file", "row"]].merge(moved, how="left")[column].eq(times)
            local = times.dt.tz_localize(None)
            if not is_fixed.any():
                rows[column] = local
            elif not is_fixed[times.notna()].all():
                rows[column] = local.dt.strftime("%Y-%m-%dT%H:%M:%S") + is_fixed.map({True: "Z", False: ""})
        return rows

    def _is_local(self, key: tuple[str, str]) -> bool:
        """Whether a series' times wait for the zone of a study."""
        if self._held.timezone:
            return False
        pairs = zip(self._tables.series[key], self._in_another_zone.series[key], strict=True)
        kinds = {one.intervals != other.intervals for one, other in pairs}
        if len(kinds) > 1:
            raise InputError(
                f"{place_of(key, 0)}: only some of its columns have times with a zone, so they cannot share one "
                "index; give the case a timezone when you make or read it"
            )
        return kinds.pop()

    @cached_property
    def _in_another_zone(self) -> Tables:
        return self._read_in(_ANOTHER_ZONE, Problems())


def _time_columns(table: str) -> list[str]:
    return [column.name for column in TABLES[table].columns if column.kind == "time"]


class _SeriesFrames(Mapping[str, pd.DataFrame]):
    """Each frame is made when it is asked for. Times that were given with no offset come back with none."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._keys = {"/".join(key): key for key, parts in case._tables.series.items() if parts}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._keys:
            raise KeyError(f"this case has no series {name!r}{suggestion(str(name), self._keys)}")
        parts = self._case._tables.series[self._keys[name]]
        is_local = self._case._is_local(self._keys[name])
        if max(part.intervals.start for part in parts) >= min(part.intervals.end for part in parts):
            raise InputError(f"{SERIES_PLACE}{name}: there is no time that all its columns cover")
        frame = series_frame(parts)
        if zone := self._case._held.timezone:
            return frame.tz_convert(zone)
        return frame.tz_localize(None) if is_local else frame

    def __contains__(self, name: object) -> bool:
        return name in self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __repr__(self) -> str:
        return f"Series({list(self)})"
