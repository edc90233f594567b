"""What every section of the settings has in common, and the forms in which a value may be written."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def without_percent_sign(value: Any) -> Any:
    return value.strip().removesuffix("%") if isinstance(value, str) else value


def _as_share(value: Any) -> Any:
    is_percentage = isinstance(value, str) and re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)\s*%\s*", value)
    return float(without_percent_sign(value).strip() + "e-2") if is_percentage else value


def _as_factor(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\s*[-+].*%\s*", value):
        raise ValueError(
            f"is a factor and not a change, so {value.strip()} is unclear; for 50% more, write 1.5 or 150%"
        )
    return _as_share(value)


Multiplier = Annotated[float, BeforeValidator(_as_factor)]  # 1.5, or `150%`
Share = Annotated[float, BeforeValidator(_as_share)]  # 0.75, or `75%`
Texts = Annotated[list[str], BeforeValidator(as_list)]
HoursEnding = Annotated[list[Annotated[int, Field(ge=1, le=24)]], BeforeValidator(as_list)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)
