"""Load the case that a study names, with its overlays, and check it."""

from dataclasses import replace
from pathlib import Path

from simulator.case.case import Case
from simulator.case.checks import check_tables
from simulator.case.dropping import DROP, drop_from
from simulator.case.layers import Files, Layer
from simulator.case.limits import fill_limits, keep_following
from simulator.case.load_factors import expand_load_factors
from simulator.case.overlays import clear, lay_series, lay_tables, overlay_warnings, report_new_names
from simulator.case.rts_gmlc_fuels import keep_costs_of_relabelled, with_whole_costs
from simulator.case.schema import TABLES
from simulator.case.series_checks import check_series
from simulator.case.supplied import fill_from_series, overridden_zeros
from simulator.case.tables import completed, empty_table
from simulator.case.zone_warnings import zone_warnings
from simulator.errors import Problems
from simulator.products import NAMES, product_class
from simulator.study.held_case import HeldCase
from simulator.study.settings import Study


def load_case(study: Study, problems: Problems, needs_offers: bool = True) -> Case:
    """The case, which is sound only if nothing was added to `problems`."""
    case, unreadable = read_case(study, problems)
    if not needs_offers:
        case.tables["offers"] = case["offers"][:0]
        unreadable = unreadable | {"offers"}
    check_tables(case, unreadable, problems)
    whole = replace(case, series=dict(case.series))
    check_series(case, study, unreadable, problems)
    if not len(problems):
        derive_inputs(case, whole, study)
    return case


def derive_inputs(case: Case, whole: Case, study: Study) -> None:
    """Let each product add what it works out from `whole`, the case before its series were cut to the study."""
    fill_limits(case, whole)
    for name in NAMES:
        product_class(name).derive_inputs(case, whole, study)


def read_case(study: Study, problems: Problems) -> tuple[Case, set[str]]:
    """The case under its overlays, unchecked, and the names of the tables that could not be read."""
    case = Case()
    layers: list[Case] = []
    unreadable: set[str] = set()
    sources = _layers_of(study)
    paths = [Path(layer.source).resolve() for layer, _ in sources if isinstance(layer, Files)]
    for source, read_by in sources:
        known_problems = len(problems)
        before = Case(dict(case.tables))
        layer, unreadable_here = source.read(read_by, problems, [*paths, *(layers[0].files if layers else ())])
        dropped = layer.tables.pop(DROP.name, None)
        if dropped is not None and not unreadable:
            drop_from(case, layers, dropped, problems)
        if layers and layers[0].is_rts_gmlc and "generators" in layer.tables:
            layer.tables["generators"] = with_whole_costs(layer["generators"])
        clear(source.replaced, case, layers)
        lay_tables(layer, case)
        if not layers and len(problems) == known_problems:
            case.warnings += zone_warnings(study, layer)
        if layers and len(problems) == known_problems:
            case.warnings += overlay_warnings(source.name, layer, layers, before, case, bool(source.replaced))
        layers.append(layer)
        unreadable |= unreadable_here - {DROP.name}
    if layers[0].is_rts_gmlc:
        keep_costs_of_relabelled(case, layers[0])
    fill_from_series(case, layers)
    if not unreadable:
        overlays = [layer for layer, (source, _) in zip(layers, sources, strict=True) if not source.replaced][1:]
        report_new_names(case, layers[0], overlays, problems)
    written = dict(case.tables)
    complete(case, problems)
    for layer in layers:
        expand_load_factors(layer, case, unreadable, problems)
        lay_series(layer, case)
    keep_following(case, written)
    case.warnings += overridden_zeros(case)
    return case, unreadable


def _layers_of(study: Study) -> list[tuple[Layer, Study]]:
    """Each with the study that places its times. A case in memory may have a zone of its own."""
    overlays: list[tuple[Layer, Study]] = [(Files(path, True), study) for path in study.overlays]
    if not isinstance(study.case, HeldCase):
        return [(Files(study.case, False), study), *overlays]
    own = {"timezone": study.case.timezone or study.timezone, "date_order": study.case.date_order or study.date_order}
    return [*((layer, study.model_copy(update=own)) for layer in study.case.layers), *overlays]


def complete(case: Case, problems: Problems) -> None:
    """Give the case every table, and each table its defaults."""
    case.written = dict(case.tables)
    case.has_owners = "generators" in case.tables and bool(case["generators"]["owner"].notna().any())
    for name, table in TABLES.items():
        case.tables[name] = completed(table, case[name], problems) if name in case.tables else empty_table(name)
