"""The version of the market rules. Every stored step records its own, and is audited under it."""

from collections.abc import Mapping
from typing import Any

FIRST_RULES = 1
RULES_VERSION = 2  # raise it when a correction changes results, or when a table or a column is added


def rules_in(record: Mapping[str, Any]) -> int:
    """Of a manifest or of a step's record. Those made under the first rules do not say."""
    return int(record.get("rules_version", FIRST_RULES))
