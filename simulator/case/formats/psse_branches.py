"""PSS/E lines, switching devices and transformers, as branches per unit on 100 MVA."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from simulator.case.formats.building import Unreadable
from simulator.case.formats.psse_records import NO_LIMIT_MW, Line, Raw, told_apart

_WINDING_OUT = {2: 2, 3: 3, 4: 1}  # by a transformer's STAT
_CORRECTION_TABLE = {34: 22, 35: 23}  # its position, which is 13 in earlier versions


class Branch(NamedTuple):
    row: int
    branch: str
    from_bus: str
    to_bus: str
    r: float
    x: float
    normal_mw: float
    emergency_mw: float
    in_service: bool
    device: tuple[str, ...]  # its buses, sorted, and its circuit: how a contingency names it
    is_switch: bool = False
    shift_deg: float = 0.0
    is_corrected: bool = False  # its impedance follows a table


def with_identifier(name: str, identifier: str) -> str:
    return name if identifier == "1" else f"{name}-{identifier}"


def device_of(buses: list[str], circuit: str) -> tuple[str, ...]:
    return (*sorted(buses), circuit.upper())


def branches_of(raw: Raw, base_kv: Mapping[str, float]) -> Iterator[Branch]:
    rating, status = (6, 13) if raw.version <= 33 else (7, 23)
    for line in raw.lines("branch"):
        yield _line(raw, line, line.number(3, "R", 0.0), line.number(4, "X"), rating, status)
    for line in raw.lines("switching device"):
        yield _line(raw, line, 0.0, line.number(3, "X", 0.0001), 4, 16)._replace(is_switch=True)
    records = raw.of("transformer")
    names = [with_identifier("-".join(_buses_of(record)), record[0].text(3, "1")) for record in records]
    for record, name, own_name in zip(records, names, told_apart(names), strict=True):
        yield from _transformer(raw, record, name, f"star_{own_name}", base_kv)


def with_unit_code_0(raw: Raw) -> Iterator[str]:
    """The rows of transformers whose CW or CZ is 0, which some tools write for the default."""
    heads = raw.lines("transformer")
    return (str(head.row) for head in heads if 0 in (head.number(4, "CW", 1), head.number(5, "CZ", 1)))


def _buses_of(transformer: list[Line]) -> list[str]:
    return [transformer[0].label(position, "IJK"[position]) for position in range(len(transformer) - 2)]


def _is_placeholder(rating_mw: float) -> bool:
    return 9999 <= abs(rating_mw) < 10_000 or abs(rating_mw) >= NO_LIMIT_MW


def _ratings(line: Line, position: int) -> tuple[float, float]:
    """NaN for none. An emergency rating of 0 is not given, so the normal one holds, but a placeholder lifts it."""
    normal_mw = line.limit(position, "RATEA", 0.0)
    emergency_mw = line.limit(position + 1, "RATEB", 0.0)
    has_normal = normal_mw != 0 and not _is_placeholder(normal_mw)
    if _is_placeholder(emergency_mw):
        emergency_mw = NO_LIMIT_MW if has_normal else 0.0
    return normal_mw if has_normal else math.nan, emergency_mw or math.nan


def _line(raw: Raw, line: Line, r: float, x: float, rating: int, status: int) -> Branch:
    one = line.label(0, "I")
    other = line.label(1, "J")
    circuit = line.text(2, "1")
    scale = 100 / raw.base_mva
    in_service = line.code(status, "STAT", 1, (0, 1, 2)) > 0  # 2 is a breaker stuck closed
    name = with_identifier(f"{one}-{other}", circuit)
    device = device_of([one, other], circuit)
    ratings = _ratings(line, rating)
    is_switch = circuit[0] in "@*"  # how a line is marked as a breaker or a switch
    return Branch(line.row, name, one, other, r * scale, x * scale, *ratings, in_service, device, is_switch)


def _transformer(raw: Raw, record: list[Line], name: str, star: str, base_kv: Mapping[str, float]) -> Iterator[Branch]:
    """The impedance lies between the windings' ideal ratios, so the DC reactance is X times those ratios."""
    head, impedances, *windings = record
    buses = _buses_of(record)
    for bus in (bus for bus in buses if bus not in base_kv):
        raise Unreadable(f"bus {bus} is not in the bus data", head.row)
    circuit = head.text(3, "1")
    status = head.code(11, "STAT", 1, (0, 1, 2, 3, 4))
    ratios = [_ratio(head, winding, base_kv[bus]) for winding, bus in zip(windings, buses, strict=True)]
    between = [_impedance(raw, head, impedances, pair) for pair in range(1 if len(buses) == 2 else 3)]

    def branch(name: str, at: int, to_bus: str, impedance: complex, ratio: float, in_service: bool) -> Branch:
        winding = windings[at]
        x = round(impedance.imag, 12) * ratio  # a star's leg that cancels to 0 must not keep a rounding error
        return Branch(
            head.row, name, buses[at], to_bus, impedance.real, x, *_ratings(winding, 3), in_service,
            device_of(buses, circuit), False, winding.number(2, "ANG", 0.0),
            winding.number(_CORRECTION_TABLE.get(raw.version, 13), "TAB", 0.0) != 0,
        )  # fmt: skip

    if len(buses) == 2:
        yield branch(name, 0, buses[1], between[0], ratios[0] * ratios[1], status in (1, 3))
        return
    for at in range(3):
        leg = (between[at] + between[at - 1] - between[at - 2]) / 2
        in_service = status != 0 and _WINDING_OUT.get(status) != at + 1
        yield branch(f"{name}_winding{at + 1}", at, star, leg, ratios[at], in_service)


def _ratio(head: Line, winding: Line, bus_kv: float) -> float:
    """Per unit of the bus's voltage. By CW, the file gives that, or kV, or per unit of the winding's own rating."""
    unit = head.code(4, "CW", 1, (0, 1, 2, 3))
    nominal_kv = winding.number(1, "NOMV", 0.0)
    ratio = winding.number(0, "WINDV", 0.0) or (bus_kv if unit == 2 else 1.0)  # MATPOWER writes 0 for nominal
    if unit == 2 or (unit == 3 and nominal_kv):
        if bus_kv <= 0:
            raise Unreadable("is tied to kV, but its bus has no BASKV", winding.row, "WINDV")
        ratio *= (nominal_kv if unit == 3 else 1.0) / bus_kv
    if ratio <= 0:
        raise Unreadable("must be above 0", winding.row, "WINDV")
    return ratio


def _impedance(raw: Raw, head: Line, line: Line, pair: int) -> complex:
    """By CZ, the file gives it on the system's base, or on its own, or as load loss in W and a magnitude."""
    unit = head.code(5, "CZ", 1, (0, 1, 2, 3)) or 1
    between = ("1-2", "2-3", "3-1")[pair]
    r = line.number(3 * pair, f"R{between}", 0.0)
    x = line.number(3 * pair + 1, f"X{between}")
    base_mva = raw.base_mva if unit == 1 else line.number(3 * pair + 2, f"SBASE{between}", raw.base_mva)
    if base_mva <= 0:
        raise Unreadable("must be above 0", line.row, f"SBASE{between}")
    if unit == 3:
        r /= 1e6 * base_mva
        if abs(r) > x:
            raise Unreadable("the load loss is more than the whole impedance allows", line.row, f"R{between}")
        x = math.sqrt(x * x - r * r)
    return complex(r, x) * 100 / base_mva
