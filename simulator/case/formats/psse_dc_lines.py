"""PSS/E two-terminal and VSC DC lines: what each delivers at its schedule, and what it loses on the way."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from simulator.case.formats.building import Unreadable
from simulator.case.formats.psse_records import Line, Raw

_SETS_VOLTAGE, _SETS_POWER = 1, 2  # a VSC converter's TYPE; 0 is out of service
_LOSS_ROUNDS = 8  # a converter's loss is about 1% of its power, so each round gains two digits


class DcLine(NamedTuple):
    row: int
    link: str
    from_bus: str
    to_bus: str
    in_service: bool
    mw: float = 0.0  # as delivered, and negative if that is to from_bus; NaN if the file sets no schedule
    loss_mw: float = 0.0  # NaN if the file gives no voltage to work it out from


def dc_lines_of(raw: Raw) -> Iterator[DcLine]:
    for head, rectifier, inverter in raw.of("two-terminal DC"):
        ends = rectifier.label(0, "IPR"), inverter.label(0, "IPI")
        in_service = head.code(1, "MDC", 0, (0, 1, 2)) > 0
        schedule = _two_terminal_schedule(head) if in_service else (0.0, 0.0)
        yield DcLine(head.row, f"dc_{head.text(0, '-'.join(ends))}", *ends, in_service, *schedule)
    for head, *converters in raw.of("VSC DC"):
        first, second = sorted(converters, key=_type)
        ends = first.label(0, "IBUS"), second.label(0, "IBUS")
        in_service = bool(head.code(1, "MDC", 1) and _type(first))
        schedule = _vsc_schedule(head, first, second) if in_service else (0.0, 0.0)
        yield DcLine(head.row, f"vsc_{head.text(0, '-'.join(ends))}", *ends, in_service, *schedule)


def _type(converter: Line) -> int:
    return converter.code(1, "TYPE", 0, (0, _SETS_VOLTAGE, _SETS_POWER))


def _current_ka(mw: float, held_kv: float, rise_ohms: float, head: Line) -> float:
    """The current that carries `mw` at a point whose voltage is held_kv + rise_ohms × current."""
    square = held_kv**2 + 4 * rise_ohms * mw
    if square < 0:
        raise Unreadable(f"the DC line cannot carry {abs(mw):g} MW at {held_kv:g} kV", head.row, "RDC")
    return 2 * mw / (held_kv + math.sqrt(square))


def _two_terminal_schedule(head: Line) -> tuple[float, float]:
    """SETVL is a current in A, or else MW: at the rectifier if positive, and at the inverter if negative."""
    line_ohms = head.number(2, "RDC", 0.0)
    setting = head.number(3, "SETVL")
    held_kv = head.number(4, "VSCHD", 0.0)
    held_ohms = head.number(6, "RCOMP", 0.0)  # from the inverter to where the voltage is held
    sets_current = head.number(1, "MDC") == 2
    if held_kv <= 0:
        return math.nan if sets_current else abs(setting), math.nan if line_ohms else 0.0
    if sets_current:
        current_ka = abs(setting) / 1000
    else:
        current_ka = _current_ka(abs(setting), held_kv, (line_ohms if setting > 0 else 0) - held_ohms, head)
    return (held_kv - held_ohms * current_ka) * current_ka, line_ohms * current_ka**2


def _vsc_schedule(head: Line, first: Line, second: Line) -> tuple[float, float]:
    """DCSET is the kV that a converter holds, or the MW that it feeds to its bus."""
    first_setting = first.number(3, "DCSET", 0.0)
    fed_mw = second.number(3, "DCSET", 0.0)
    if _type(first) == _SETS_POWER:
        # Both ends set their power, which makes sense only if one draws all that the other feeds.
        loss_mw = -first_setting - fed_mw
        if loss_mw < 0 or first_setting * fed_mw > 0:
            return math.nan, 0.0
    elif _type(second) == _SETS_VOLTAGE:
        return math.nan, 0.0
    elif first_setting <= 0:
        return fed_mw, math.nan
    else:
        line_ohms = head.number(2, "RDC", 0.0)
        current_ka = 0.0
        for _ in range(_LOSS_ROUNDS):
            current_ka = _current_ka(fed_mw + _converter_loss_mw(second, current_ka), first_setting, -line_ohms, head)
        loss_mw = line_ohms * current_ka**2 + sum(_converter_loss_mw(end, current_ka) for end in (first, second))
    return fed_mw if fed_mw >= 0 else fed_mw + loss_mw, loss_mw


def _converter_loss_mw(converter: Line, current_ka: float) -> float:
    loss_kw = converter.number(5, "ALOSS", 0.0) + converter.number(6, "BLOSS", 0.0) * abs(current_ka) * 1000
    return max(loss_kw, converter.number(7, "MINLOSS", 0.0)) / 1000
