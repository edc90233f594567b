"""Write the reference pages from the code's own descriptions: `make docs`. A test checks that they are current."""

import math
import typing
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from python_page import python_page

from simulator.case import schema as case_schema
from simulator.case.columns import Column
from simulator.results import schema as result_schema
from simulator.study.reading import section_type
from simulator.study.settings import EVERY_CLEARING, Study

_GENERATED = "<!-- Written by docs/reference.py from the code. Run `make docs` to renew it. -->"

SIDE_RUNS = [stage.name for stage in EVERY_CLEARING if not stage.is_settled]


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _header(*cells: str) -> str:
    return f"{_row(*cells)}\n{_row(*['---'] * len(cells))}"


def _shown(value: object) -> str:
    if value is None or value in ([], {}):
        return ""
    if isinstance(value, float):
        return f"`{value:g}`"
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


def _choices(field: FieldInfo) -> str:
    if typing.get_origin(field.annotation) is not typing.Literal:
        return ""
    return " One of " + ", ".join(map(_shown, typing.get_args(field.annotation))) + "."


def _range(bounds: dict[str, object]) -> str:
    words = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
    parts = [f"{words[kind]} {_shown(bounds[kind])}" for kind in words if kind in bounds]
    return f" {' and '.join(parts).capitalize()}." if parts else ""


def _setting_range(field: FieldInfo) -> str:
    kinds = ("ge", "gt", "le", "lt")
    return _range({kind: getattr(rule, kind) for rule in field.metadata for kind in kinds if hasattr(rule, kind)})


def _column_range(column: Column) -> str:
    bounds = {"ge": column.least, "le": column.most}
    return _range({kind: bound for kind, bound in bounds.items() if math.isfinite(bound)})


def _settings(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        if field.description:
            default = "required" if field.is_required() else _shown(field.default)
            yield _row(f"`{prefix}{name}`", default, field.description + _choices(field) + _setting_range(field))
        if section := section_type(field.annotation):
            each = {list: "[]", dict: ".NAME"}.get(typing.get_origin(field.annotation), "")
            yield from _settings(section, f"{prefix}{name}{each}.")


def _settings_page() -> Iterator[str]:
    yield "# Settings\n"
    yield "A study is a YAML file, and its paths are relative to it. `--set key=value` overrides any setting; a path"
    yield "given that way is relative to the working directory.\n"
    yield _header("Setting", "Default", "Meaning")
    yield from _settings(Study)


def _case_page() -> Iterator[str]:
    yield "# Case tables\n"
    yield "[Your own data](data.md) says how to lay these out. An empty cell means the default."
    for table in case_schema.TABLES.values():
        yield f"\n## `{table.name}`{' (required)' * table.required}\n\n{table.meaning}\n"
        yield _header("Column", "Default", "Meaning")
        for column in table.columns:
            default = "required" if column.required else _shown(column.default_column or column.default)
            choices = f" One of {', '.join(map(_shown, column.choices))}." if column.choices else ""
            yield _row(f"`{column.name}`", default, column.meaning + choices + _column_range(column))
    yield "\n## Series\n\n`series/<market>/<name>` has `time`, then a column for each row that it overrides.\n"
    yield _header("Name", "Replaces")
    for name, (_, column_name) in case_schema.SERIES.items():
        yield _row(f"`{name}`", f"`{column_name}` of `{'` or `'.join(case_schema.tables_of(name))}`")
    yield _row("`load_factor`", "Multiplies `mw` of `loads`. Its columns are areas, or `all`.")
    yield "\nA column of `requirement_mw` is a product, or `product:area` for one of a product's several areas."


def _results_page() -> Iterator[str]:
    yield "# Result tables\n"
    yield "`pandas.read_parquet(DIR / table)` reads a whole table, as does `nodalsim.read(DIR)[table]`. DuckDB and"
    yield "Polars read `DIR/table/*.parquet`. `<market>` is `day_ahead`, `fifteen_minute` or `real_time`."
    yield "Amounts are not rounded."
    yield "`residual/` (residual commitment) and `pricing/` (real time without its out-of-market contingencies)"
    yield "hold the same tables as `day_ahead/`."
    tables = result_schema.TABLES
    for name, table in tables.items():
        stage, _, own_name = name.partition("/")
        if stage in SIDE_RUNS and f"day_ahead/{own_name}" in tables:
            continue
        in_all = all(f"{market}/{own_name}" in tables for market in case_schema.MARKETS)
        if in_all and stage in case_schema.MARKETS[1:]:
            continue
        yield f"\n## `{f'<market>/{own_name}' if in_all and stage == 'day_ahead' else name}`\n\n{table.meaning}\n"
        yield _header("Column", "Meaning")
        yield from (_row(f"`{column.name}`", column.meaning) for column in table.columns)


def pages() -> dict[Path, str]:
    makers = {"settings.md": _settings_page, "case-tables.md": _case_page, "result-tables.md": _results_page}
    makers |= {"python.md": python_page}
    return {Path(__file__).with_name(name): "\n".join([_GENERATED, *make(), ""]) for name, make in makers.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
