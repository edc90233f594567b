"""Settings that a program gives, as the plain values that a study file would hold."""

from collections.abc import Mapping
from datetime import tzinfo
from os import PathLike, fspath
from typing import Any

import numpy as np
import pandas as pd

from simulator.errors import InputError
from simulator.study.held_case import HoldsCase


def zone_name(zone: tzinfo | None) -> str | None:
    """That of a zone from zoneinfo or pytz, or of UTC. A fixed offset has none."""
    return getattr(zone, "key", None) or getattr(zone, "zone", None) or ("UTC" if str(zone) == "UTC" else None)


def plain_setting(value: Any, key: str = "") -> Any:
    """`key` is dotted, and names the setting in a message."""
    if isinstance(value, HoldsCase):
        if key.rpartition(".")[0] == "variants":
            raise InputError(f"{key}: a variant is a dict of settings; write {{'case': case}}")
        if key.rpartition(".")[2] != "case":
            raise InputError(f"{key}: a Case can only be a study's `case`; change one with its method `overlay`")
        return value._held
    if isinstance(value, pd.DataFrame):
        raise InputError(
            f"{key}: a DataFrame is not a setting; make a case of it with nodalsim.Case(buses=frame, ...) "
            "or case.overlay(branches=frame), and give that as `case`"
        )
    if isinstance(value, Mapping):
        return {str(name): plain_setting(inner, f"{key}.{name}".lstrip(".")) for name, inner in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index | pd.Series):
        return [plain_setting(item, key) for item in value]
    if isinstance(value, tzinfo):
        return zone_name(value) or str(value)
    if isinstance(value, PathLike):
        return fspath(value)
    if isinstance(value, np.datetime64):
        return pd.Timestamp(value)
    return value.item() if isinstance(value, np.generic) else value
