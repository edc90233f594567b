"""Take a program's DataFrames as sheets, so that they are read and checked as files are."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd
from pandas.api import types

from simulator.case.dropping import DROP
from simulator.case.native import SERIES_NAMES
from simulator.case.schema import MARKETS, TABLES
from simulator.case.sheets import index_as_columns, plain_name
from simulator.case.time_columns import find_time_columns
from simulator.errors import Problems, suggestion
from simulator.study.python_values import zone_name
from simulator.text_type import TEXT_TYPE

SheetKey = tuple[str | None, str]  # a series' market or None, and a name
SERIES_PLACE = "series "
_FORMER_INDEX = ("index", "Unnamed: 0")  # as `reset_index` and `read_csv` call an index that had no name


def place_of(key: SheetKey, overlay_number: int) -> str:
    """What a message calls a frame, as `table branches of overlay 2`."""
    market, name = key
    place = f"{SERIES_PLACE}{market}/{name}" if market else f"table {name}"
    return f"{place} of overlay {overlay_number}" if overlay_number else place


def copied_frames(tables: Mapping[str, Any], series: Any, overlay_number: int) -> dict[SheetKey, pd.DataFrame]:
    """Raises InputError."""
    return copies_of(by_key(tables, series, may_drop=overlay_number > 0), overlay_number)


def by_key(tables: Mapping[str, Any], series: Any, may_drop: bool = False) -> dict[SheetKey, Any]:
    """Raises InputError for a name that no table or series has."""
    problems = Problems()
    given: dict[SheetKey, Any] = {}
    for name, frame in tables.items():
        if name in TABLES or (may_drop and name == DROP.name):
            given[None, name] = frame
        elif name in SERIES_NAMES:
            problems.add(name, f"is a series; give it as series={{'day_ahead/{name}': frame}}")
        else:
            problems.add(f"table {name}", f"no table has this name{suggestion(name, TABLES)}")
    given |= dict(_named_series(series, problems))
    problems.raise_if_any()
    return given


def copies_of(given: Mapping[SheetKey, Any], overlay_number: int) -> dict[SheetKey, pd.DataFrame]:
    """Copies of those that are not None, with their rows numbered from 1. Raises InputError."""
    problems = Problems()
    frames = {}
    for key, frame in given.items():
        try:
            if frame is not None:
                frames[key] = _cells(frame, key)
        except (ValueError, TypeError) as error:
            problems.add(place_of(key, overlay_number), f"cannot be read as a DataFrame: {error}")
    problems.raise_if_any()
    return frames


def _named_series(series: Any, problems: Problems) -> Iterator[tuple[SheetKey, Any]]:
    if series is not None and not isinstance(series, Mapping):
        problems.add("series", "is a dict of frames, such as {'day_ahead/load_mw': frame}")
        return
    known = [f"{market}/{name}" for market in MARKETS for name in SERIES_NAMES]
    for title, value in (series or {}).items():
        is_nested = title in MARKETS and isinstance(value, Mapping)
        named = {f"{title}/{name}": frame for name, frame in value.items()} if is_nested else {str(title): value}
        for full_name, frame in named.items():
            market, _, name = full_name.partition("/")
            if full_name in known:
                yield (market, name), frame
            else:
                hint = suggestion(full_name if name else f"day_ahead/{market}", known)
                problems.add(f"{SERIES_PLACE}{full_name}", f"a series is named by its market and quantity{hint}")


def _cells(given: Any, key: SheetKey) -> pd.DataFrame:
    market, name = key
    if not isinstance(given, pd.DataFrame | pd.Series | Mapping | list):
        raise TypeError(f"it is a {type(given).__name__}. Files are read with Case.read, or laid over by case.overlay")
    is_one_row = isinstance(given, Mapping) and given and all(map(types.is_scalar, given.values()))
    frame = pd.DataFrame([given] if is_one_row else given).copy()
    if frame.columns.nlevels > 1:
        raise ValueError("its columns have several levels; give each one name")
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    first_key = "time" if market else TABLES.get(name, DROP).key[0]
    headers = {plain_name(str(header)) for header in frame.columns}
    if not any(frame.index.names) and first_key not in headers and not types.is_numeric_dtype(frame.index):
        frame.index = frame.index.set_names(first_key) if frame.index.nlevels == 1 else frame.index
    elif all(plain_name(str(level)) in headers for level in frame.index.names):  # as `set_index(drop=False)` leaves it
        frame = frame.reset_index(drop=True)
    frame = index_as_columns(frame)
    former = [name for name, kind in frame.dtypes.items() if name in _FORMER_INDEX and not types.is_numeric_dtype(kind)]
    if former and not (find_time_columns(frame) if market else first_key in map(plain_name, frame.columns)):
        frame = frame.rename(columns={former[0]: first_key})
    for position, kind in enumerate(frame.dtypes):
        if types.is_object_dtype(kind) or types.is_bool_dtype(kind) or isinstance(kind, pd.CategoricalDtype):
            frame.isetitem(position, _one_type(frame.iloc[:, position]))
    if not market and frame.empty:  # it need not spell out its columns
        return pd.DataFrame(columns=[column.name for column in TABLES.get(name, DROP).columns], dtype=TEXT_TYPE)
    return frame.dropna(how="all")


def _one_type(cells: pd.Series) -> pd.Series:
    """Mixed objects become text, as they would in a file. So do true and false, which would pass for 1 and 0 MW."""
    cells = cells.astype(object).infer_objects()
    is_text = types.is_object_dtype(cells) or types.is_bool_dtype(cells)
    return cells.map(str, na_action="ignore").astype(TEXT_TYPE) if is_text else cells


def zones_of(frames: Iterable[pd.DataFrame]) -> set[str]:
    """The named zones that their times carry."""
    kinds = {kind for frame in frames for kind in frame.dtypes if isinstance(kind, pd.DatetimeTZDtype)}
    return {name for kind in kinds if (name := zone_name(kind.tz))}


def digest_of(cells: pd.DataFrame) -> str:
    header = repr([(name, str(getattr(kind, "tz", ""))) for name, kind in cells.dtypes.items()])
    rows = pd.util.hash_pandas_object(cells, index=False).to_numpy()
    return hashlib.sha256(header.encode() + rows.tobytes()).hexdigest()
