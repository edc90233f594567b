"""Read the netCDF file that PyPSA writes. It is an HDF5 file, with a variable for each attribute."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simulator.case.formats.building import Unreadable
from simulator.case.formats.pypsa_stored import NO_PART, StoredNetwork, is_result, with_snapshot_column
from simulator.case.sheets import Sheet
from simulator.file_limits import MOST_BYTES, read_bytes, too_large

_TIME_UNITS = ("days", "hours", "minutes", "seconds", "milliseconds", "microseconds", "nanoseconds")


def read_netcdf(path: Path) -> StoredNetwork:
    import h5py  # slow to load, and only this format needs it

    content = read_bytes(path)
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            # HDF5 can point into other files. PyPSA never does, and nothing outside the case is read.
            own = (name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink))
            variables = {name: file[name] for name in own if isinstance(file[name], h5py.Dataset)}
            if any(variable.external or variable.is_virtual for variable in variables.values()):
                raise Unreadable("keeps data in other files, which are not read")
            version = _text(file.attrs.get("network_pypsa_version", ""))
            return _Variables(path, variables).network(version)
    except (OSError, KeyError, RuntimeError, TypeError):
        raise Unreadable("is damaged, or is not the netCDF-4 file that PyPSA's export_to_netcdf writes") from None


def _text(value: object) -> str:
    return value.decode("utf-8") if isinstance(value, bytes) else str(value)


class _Variables:
    """`generators_i` has the names, `generators_p_nom` an attribute, and `generators_t_p_max_pu` a series."""

    def __init__(self, path: Path, variables: dict[str, Any]) -> None:
        self._path = path
        self._unread = variables
        self._size_bytes = 0

    def network(self, version: str) -> StoredNetwork:
        if "buses_i" not in self._unread:
            raise Unreadable("has no buses, so it is not a PyPSA network")
        if "scenario" in self._unread:
            raise Unreadable("is a stochastic network; write out one scenario of it, with PyPSA's get_scenario")
        stored = StoredNetwork(self._path, [self._path], version)
        if "snapshots" in self._unread:
            stored.snapshots = self._table("snapshots", "snapshots")
            stored.snapshots.cells = with_snapshot_column(stored.snapshots.cells)
        indexes = [name for name in self._unread if name.endswith("_i")]
        for kind in (name[:-2] for name in indexes if "_t_" not in name and "_pw_" not in name):
            if kind in NO_PART:
                continue
            for name in (index[:-2] for index in indexes if index.startswith(f"{kind}_t_")):
                attribute = name.removeprefix(f"{kind}_t_")
                if not is_result(attribute):
                    stored.series[kind, attribute] = self._series(name)
            stored.tables[kind] = self._table(kind, f"{kind}_i")
        stored.unread = [
            name
            for name, variable in self._unread.items()
            if variable.size
            and not (name.startswith(NO_PART) or name.endswith(("_i", "breakpoint")))
            and not is_result(name.partition("_t_")[2])
        ]
        return stored

    def _table(self, kind: str, index: str) -> Sheet:
        prefix = f"{kind}_"
        columns = {"name": self._take(index)}
        for name in [name for name in self._unread if name.startswith(prefix)]:
            attribute = name.removeprefix(prefix)
            if not attribute.startswith(("t_", "pw_")):
                columns[attribute] = self._take(name)
                if columns[attribute].shape != columns["name"].shape:
                    raise Unreadable(f"{name} does not have one value for each of the {kind}")
        return self._sheet(kind, pd.DataFrame(columns))

    def _series(self, name: str) -> Sheet:
        names = [str(column).strip() for column in self._take(f"{name}_i")]
        values = self._take(name)
        if values.shape[1:] != (len(names),):
            raise Unreadable(f"{name} does not have a column for each of its names")
        return self._sheet(name, pd.DataFrame(values, columns=names))

    def _sheet(self, name: str, cells: pd.DataFrame) -> Sheet:
        return Sheet(f"{self._path} ({name})", cells.set_axis(range(1, len(cells) + 1)))

    def _take(self, name: str) -> Any:
        variable = self._unread.pop(name)
        self._size_bytes += max(8, variable.dtype.itemsize) * (variable.size or 0)
        if self._size_bytes > MOST_BYTES:
            raise Unreadable(too_large(self._size_bytes))
        values = np.atleast_1d(variable[()])
        if values.dtype.kind in "OS":
            # Text of a fixed width is stored as a row of letters.
            texts = map(b"".join, values) if values.dtype == "S1" and values.ndim == 2 else values
            return np.array([_text(text) or None for text in texts], dtype=object)
        unit, since, origin = _text(variable.attrs.get("units", "")).partition(" since ")
        if since and unit in _TIME_UNITS:
            first = pd.to_datetime(origin, utc=True).tz_localize(None)
            return (first + pd.to_timedelta(values, unit=unit)).to_numpy()
        if "scale_factor" in variable.attrs or "add_offset" in variable.attrs:
            raise Unreadable(f"{name} is packed as scaled integers; write the network again with export_to_netcdf")
        return values
