"""Everything that is dispatched and settled, in one order: generators, loads, and then what products add."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields

import numpy as np

from simulator.arrays import Bools, Floats, Ints, Names
from simulator.case.case import Case


@dataclass(frozen=True)
class AddedResources:
    """Resources that are neither generators nor loads, such as imports. Arrays are [added resource]."""

    names: Names
    kinds: Names  # as in the table `dispatch`
    owners: Names
    nodes: Ints
    signs: Floats  # 1 where it injects, and -1 where it withdraws
    is_physical: Bools  # a financial one can neither supply an island nor be its load
    is_metered: Bools  # it shares the operator's accounts, as load does


def _no_units() -> Ints:
    return np.zeros(0, dtype=int)


@dataclass(frozen=True)
class UnitExceptions:
    """The positions of the generators to which each general rule does not apply."""

    not_made_whole: Ints = field(default_factory=_no_units)  # they get no uplift of any kind
    not_a_load: Ints = field(default_factory=_no_units)  # their negative pmin_mw keeps no island's units running
    not_a_supply: Ints = field(default_factory=_no_units)  # online and idle, they do not make their island live


def joined_resources(blocks: Iterable[AddedResources]) -> AddedResources:
    none = AddedResources(*(np.zeros(0, dtype=kind) for kind in (object, object, object, int, float, bool, bool)))
    blocks = [none, *blocks]
    return AddedResources(*(np.concatenate([getattr(block, one.name) for block in blocks]) for one in fields(none)))


def joined_exceptions(blocks: Iterable[UnitExceptions]) -> UnitExceptions:
    blocks = [UnitExceptions(), *blocks]
    return UnitExceptions(
        *(np.concatenate([getattr(block, one.name) for block in blocks]) for one in fields(blocks[0]))
    )


@dataclass(frozen=True)
class Resources:
    names: Names
    kinds: Names
    owners: Names
    nodes: Ints
    is_physical: Bools
    is_metered: Bools  # the load that bears the operator's accounts


def resources_of(case: Case, added: AddedResources) -> Resources:
    generators = case["generators"]
    loads = case["loads"]
    buses = case.names("buses")
    kinds = np.repeat(np.array(["generator", "load"], dtype=object), [len(generators), len(loads)])
    return Resources(
        names=np.concatenate([generators["generator"], loads["load"], added.names]),
        kinds=np.concatenate([kinds, added.kinds]),
        owners=np.concatenate([generators["owner"], loads["owner"], added.owners]),
        nodes=np.concatenate([len(buses) + np.arange(len(generators)), buses.get_indexer(loads["bus"]), added.nodes]),
        is_physical=np.concatenate([np.ones(len(kinds), dtype=bool), added.is_physical]),
        is_metered=np.concatenate([kinds == "load", added.is_metered]),
    )
