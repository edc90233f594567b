"""The compiled inner loops of the annealing: one hour's dispatch, one unit's rules, and the moves between plans.

They share a file because Numba renews its cache of a function only when that function's own file changes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from simulator.arrays import Bools, Floats, Ints

BROKEN_RULE = 1e12  # $: the cost of a plan for each minimum time or bound that it breaks
_MW = 1e-6
_PIVOT = 1e-7
_MOST_PIVOTS = 200
MOST_MOVED = 3  # units in one move
_MOVE_WORK = 150  # a move, in the work of pricing one segment
_REFRESH_AFTER = 50  # accepted changes to an hour, before its inverse is made anew

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(function: Function) -> Function:
    """Nothing here allocates, and counting references to arrays (`_nrt`) would add half to the time."""
    return numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function)


def _inlined(function: Function) -> Function:
    return numba.njit(inline="always", error_model="numpy")(function)


class Hours(NamedTuple):
    """Each hour as a small linear problem of its own:  Σ block's base + Σ amount × segment's terms = target.

    A *block* is one state of one unit in one hour, such as offline, or online and just started. It has a fixed cost,
    and *segments* of output, each with a price and a width. One more block in each hour holds all that is not a unit's.
    """

    rows: Ints  # [hour]: how many it has
    target: Floats  # [hour, row]
    common: Ints  # [hour]: the block that is always there. Its first segments are a slack for each row.
    base: Floats  # [block, row]
    fixed_cost: Floats  # [block]
    first: Ints  # [block, and one more]: its first segment
    terms: Floats  # [segment, row]
    price: Floats  # [segment]
    width: Floats  # [segment]
    spike_cost: Floats  # [segment]: charged once in an hour that uses this penalty at all
    load_shares: Floats  # [hour, row]: what 1 of each dual adds to the load-weighted price
    spike_price: Floats  # [hour]: a price above it is a spike too
    most_spike_cost: float


class Rules(NamedTuple):
    """What each unit's plan must keep to, and the block that it then has in each hour. Times are in intervals."""

    least: Bools  # [unit, hour]
    most: Bools
    was_online: Ints  # [unit]: -1 if its first hour is free
    was_off_for: Ints
    min_up: Ints
    min_down: Ints
    start_cost: Floats  # [unit, time offline]. The last is for any longer time.
    offline: Ints  # [unit, hour]
    after_start: Ints  # [unit, hour, time since its start]. The last is for any longer time.
    before_stop: Ints
    ceiling_mw: Floats  # [block]


class Focus(NamedTuple):
    """Where moves begin."""

    units: Ints  # one that is listed twice is drawn twice as often
    first: int
    end: int


class Workspace(NamedTuple):
    """Made by the caller, so that nothing compiled needs to allocate."""

    blocks: Ints  # [hour, unit and then the common block]
    basis: Ints  # [hour and then a trial, row]
    inverse: Floats  # [hour and then a trial, row, row]
    duals: Floats  # [hour and then a trial, row]
    by_hour: Floats  # [linear cost, cost with spikes and a move's bound, hour]
    changes: Ints  # [hour]: how many were accepted
    block_value: Floats  # [block]: its least reduced cost at its hour's duals
    valued_at: Ints  # [block]: the hour's count of changes when that was worked out
    keys: NDArray[np.uint64]  # [block], random. Those of an hour's blocks combine into its key.
    hour_key: NDArray[np.uint64]
    known_key: NDArray[np.uint64]  # a cache of hours already solved, whose size is a power of 2
    known_cost: Floats
    random: NDArray[np.uint64]  # [1]: the generator's state
    work: Ints  # [1]
    position: Ints  # [segment]: 1 + its place in the basis, or 0
    segments: Ints  # [nonbasic segments and the pivot's candidates, place]
    by_segment: Floats  # [reduced cost, width, whether at its width, pivot row and ratio, place]
    by_row: Floats  # [residual, basic amount, basic width and pivot column, row]
    nonzero: Ints  # [row]
    moved: Ints  # [moved unit]
    new_plans: Bools  # [moved unit, hour]
    new_blocks: Ints
    unit_cost: Floats  # [unit, and then each moved unit]


# One hour's dispatch


@_compiled
def _dispatch(hours: Hours, space: Workspace, hour: int, at: int) -> tuple[float, float]:
    """The hour's least cost, without and with spikes, by the dual simplex method from the basis in place `at`."""
    rows, terms, price, width = hours.rows[hour], hours.terms, hours.price, hours.width
    basis, inverse, duals, nonzero = space.basis[at], space.inverse[at], space.duals[at], space.nonzero
    position, segment, candidates = space.position, space.segments[0], space.segments[1]
    reduced, room, is_full = space.by_segment[0], space.by_segment[1], space.by_segment[2]
    pivot_row, ratio = space.by_segment[3], space.by_segment[4]
    residual, amount, basic_room, column = space.by_row[0], space.by_row[1], space.by_row[2], space.by_row[3]

    _set_duals(price, basis, inverse, duals, rows)
    used = _find_nonzero(duals, nonzero, rows)
    for row in range(rows):
        residual[row] = hours.target[hour, row]
        position[basis[row]] = row + 1
        basic_room[row] = 0.0  # unless its block is still in use
    cost = 0.0
    count = 0
    for block in space.blocks[hour]:
        cost += hours.fixed_cost[block]
        for row in range(rows):
            residual[row] -= hours.base[block, row]
        for one in range(hours.first[block], hours.first[block + 1]):
            if position[one]:
                basic_room[position[one] - 1] = width[one]
                continue
            segment[count] = one
            room[count] = width[one]
            reduced[count] = price[one] - _dot(duals, nonzero, used, terms, one)
            is_full[count] = reduced[count] < -_PIVOT
            if is_full[count]:
                cost += _add(residual, terms, one, width[one], rows) * price[one]
            count += 1
    for row in range(rows):
        position[basis[row]] = 0

    for _ in range(_MOST_PIVOTS):
        space.work[0] += count + rows * rows // 4
        leaving = -1
        excess = _MW
        for row in range(rows):
            total = 0.0
            for other in range(rows):
                total += inverse[row, other] * residual[other]
            amount[row] = total
            if max(-total, total - basic_room[row]) > excess:
                leaving = row
                excess = max(-total, total - basic_room[row])
        if leaving < 0:
            break
        sign = 1.0 if amount[leaving] > 0 else -1.0
        used = _find_nonzero(inverse[leaving], nonzero, rows)
        found = 0
        for place in range(count):
            pivot_row[place] = sign * _dot(inverse[leaving], nonzero, used, terms, segment[place])
            if (1 - 2 * is_full[place]) * pivot_row[place] > _PIVOT and room[place] > 0:
                candidates[found] = place
                ratio[found] = reduced[place] / pivot_row[place]
                found += 1
        # Segments that are too narrow to remove the excess go from one end to the other, cheapest first.
        entering = -1
        step = 0.0
        while found:
            best = 0
            for other in range(1, found):
                if ratio[other] < ratio[best]:
                    best = other
            place = candidates[best]
            excess -= abs(pivot_row[place]) * room[place]
            if excess <= 0:
                entering = place
                step = ratio[best]
                break
            change = (1 - 2 * is_full[place]) * room[place]
            cost += _add(residual, terms, segment[place], change, rows) * price[segment[place]]
            is_full[place] = 1 - is_full[place]
            found -= 1
            candidates[best] = candidates[found]
            ratio[best] = ratio[found]
        if entering < 0:
            return BROKEN_RULE, BROKEN_RULE
        for place in range(count):
            reduced[place] -= step * pivot_row[place]
        new, old = segment[entering], basis[leaving]
        cost += _add(residual, terms, new, -is_full[entering] * room[entering], rows) * price[new]
        cost += _add(residual, terms, old, (sign > 0) * basic_room[leaving], rows) * price[old]
        room[entering], basic_room[leaving] = basic_room[leaving], room[entering]
        segment[entering], basis[leaving] = old, new
        is_full[entering] = sign > 0
        reduced[entering] = -sign * step
        _pivot(inverse, column, terms, new, leaving, rows)

    _set_duals(price, basis, inverse, duals, rows)
    spike = 0.0
    load_price = 0.0
    for row in range(rows):
        load_price += duals[row] * hours.load_shares[hour, row]
        cost += amount[row] * price[basis[row]]
        if amount[row] > 10 * _MW:
            spike = max(spike, hours.spike_cost[basis[row]])
    return cost, cost + (hours.most_spike_cost if load_price > hours.spike_price[hour] else spike)


@_inlined
def _set_duals(price: Floats, basis: Ints, inverse: Floats, duals: Floats, rows: int) -> None:
    for row in range(rows):
        duals[row] = 0.0
    for place in range(rows):
        if price[basis[place]] != 0:
            for row in range(rows):
                duals[row] += price[basis[place]] * inverse[place, row]


@_inlined
def _find_nonzero(values: Floats, nonzero: Ints, rows: int) -> int:
    used = 0
    for row in range(rows):
        if abs(values[row]) > 1e-11:
            nonzero[used] = row
            used += 1
    return used


@_inlined
def _dot(values: Floats, nonzero: Ints, used: int, terms: Floats, segment: int) -> float:
    total = 0.0
    for place in range(used):
        total += values[nonzero[place]] * terms[segment, nonzero[place]]
    return total


@_inlined
def _add(residual: Floats, terms: Floats, segment: int, amount: float, rows: int) -> float:
    for row in range(rows):
        residual[row] -= amount * terms[segment, row]
    return amount


@_inlined
def _pivot(inverse: Floats, column: Floats, terms: Floats, entering: int, leaving: int, rows: int) -> None:
    for row in range(rows):
        total = 0.0
        for other in range(rows):
            total += inverse[row, other] * terms[entering, other]
        column[row] = total
    for other in range(rows):
        inverse[leaving, other] /= column[leaving]
    for row in range(rows):
        if row != leaving and column[row] != 0:
            for other in range(rows):
                inverse[row, other] -= column[row] * inverse[leaving, other]


@_compiled
def _settle_hour(hours: Hours, space: Workspace, hour: int) -> None:
    """Solve the hour as it stands, and keep its basis. Now and then start from the slacks, so no error builds up."""
    if space.changes[hour] % _REFRESH_AFTER == 0:
        first = hours.first[hours.common[hour]]
        for row in range(hours.rows[hour]):
            space.basis[hour, row] = first + row
            for other in range(hours.rows[hour]):
                space.inverse[hour, row, other] = hours.terms[first + row, other]
    space.changes[hour] += 1
    space.by_hour[0, hour], space.by_hour[1, hour] = _dispatch(hours, space, hour, hour)


@_compiled
def _cost_if_moved(hours: Hours, space: Workspace, hour: int, count: int) -> float:
    """The hour's cost with the new blocks of the moved units, from the cache if it is there."""
    key = space.hour_key[hour]
    for one in range(count):
        key ^= space.keys[space.blocks[hour, space.moved[one]]] ^ space.keys[space.new_blocks[one, hour]]
    place = key & np.uint64(len(space.known_key) - 1)
    if space.known_key[place] != key:
        trial = len(hours.rows)
        for row in range(hours.rows[hour]):
            space.basis[trial, row] = space.basis[hour, row]
            for other in range(hours.rows[hour]):
                space.inverse[trial, row, other] = space.inverse[hour, row, other]
        _swap_blocks(space.blocks, space.new_blocks, space.moved, hour, count)
        space.known_key[place] = key
        space.known_cost[place] = _dispatch(hours, space, hour, trial)[1]
        _swap_blocks(space.blocks, space.new_blocks, space.moved, hour, count)
    return space.known_cost[place]


@_inlined
def _swap_blocks(blocks: Ints, new_blocks: Ints, moved: Ints, hour: int, count: int) -> None:
    for one in range(count):
        blocks[hour, moved[one]], new_blocks[one, hour] = new_blocks[one, hour], blocks[hour, moved[one]]


@_compiled
def _renew_value(hours: Hours, space: Workspace, hour: int, block: int) -> None:
    """The block's cost less its revenue at the hour's duals. A change of blocks costs at least the change in this."""
    value = hours.fixed_cost[block]
    for row in range(hours.rows[hour]):
        value -= space.duals[hour, row] * hours.base[block, row]
    for one in range(hours.first[block], hours.first[block + 1]):
        reduced = hours.price[one]
        for row in range(hours.rows[hour]):
            reduced -= space.duals[hour, row] * hours.terms[one, row]
        value += min(reduced, 0.0) * hours.width[one]
    space.block_value[block] = value
    space.valued_at[block] = space.changes[hour]


# One unit's plan


@_compiled
def _plan_cost(rules: Rules, unit: int, plan: Bools) -> float:
    """Its starts, and the rules that it breaks."""
    cost = 0.0
    is_free = rules.was_online[unit] < 0
    was_online = plan[0] if is_free else rules.was_online[unit] == 1
    changed_at = -(10**6)
    stopped_at = changed_at if is_free else -rules.was_off_for[unit]
    for hour in range(len(plan)):
        if plan[hour] < rules.least[unit, hour] or plan[hour] > rules.most[unit, hour]:
            cost += BROKEN_RULE
        if plan[hour] != was_online:
            if hour - changed_at < (rules.min_up[unit] if was_online else rules.min_down[unit]):
                cost += BROKEN_RULE
            if was_online:
                stopped_at = hour
            else:
                cost += rules.start_cost[unit, min(hour - stopped_at, rules.start_cost.shape[1] - 1)]
            changed_at = hour
            was_online = plan[hour]
    return cost


@_compiled
def _set_blocks(rules: Rules, unit: int, plan: Bools, blocks: Ints) -> None:
    longest = rules.after_start.shape[2] - 1
    since = 0 if rules.was_online[unit] == 0 else longest
    for hour in range(len(plan)):
        blocks[hour] = rules.after_start[unit, hour, since] if plan[hour] else rules.offline[unit, hour]
        since = min(since + 1, longest) if plan[hour] else 0
    until = longest
    for hour in range(len(plan) - 1, -1, -1):
        if plan[hour] and until < longest:
            stopping = rules.before_stop[unit, hour, until]
            if rules.ceiling_mw[stopping] < rules.ceiling_mw[blocks[hour]]:
                blocks[hour] = stopping
        until = min(until + 1, longest) if plan[hour] else (0 if rules.most[unit, hour] else longest)


# Moves


@_inlined
def _draw(random: NDArray[np.uint64], count: int) -> int:
    """A whole number below `count`, from a linear congruential generator that is the same on every machine."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(((random[0] >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]


@_compiled
def _flip(plan: Bools, hour: int, shortest: int, random: NDArray[np.uint64]) -> tuple[int, int]:
    """Turn over the run of like hours around `hour`: all of it, one of its ends, or a stretch inside it."""
    value = plan[hour]
    first = hour
    end = hour + 1
    while first > 0 and plan[first - 1] == value:
        first -= 1
    while end < len(plan) and plan[end] == value:
        end += 1
    kind = _draw(random, 8)
    length = 1 + _draw(random, 1 + _draw(random, end - first))
    if kind < 2:
        end = first + (1 if kind else length)
    elif kind < 4:
        first = end - (1 if kind == 2 else length)
    elif kind < 6:
        length = max(shortest, 1 if kind == 4 else length)
        begin = hour - _draw(random, length)
        first, end = max(first, begin), min(end, begin + length)
    for other in range(first, end):
        plan[other] = not value
    return first, end


@_compiled
def _propose(rules: Rules, focus: Focus, plans: Bools, moved: Ints, new: Bools, random: NDArray[np.uint64]) -> int:
    """Fill `moved` and `new` with a change to one unit's plan, and often to others that make up for it."""
    length = plans.shape[1]
    units = focus.units
    unit = units[_draw(random, len(units))]
    hour = focus.first + _draw(random, focus.end - focus.first)
    for _ in range(_draw(random, 2) * 8):  # half of the moves look for a unit to turn off
        if plans[unit, hour]:
            break
        unit = units[_draw(random, len(units))]
    moved[0] = unit
    for other in range(length):
        new[0, other] = plans[unit, other]
    was_online = plans[unit, hour]
    first, end = _flip(new[0], hour, rules.min_down[unit] if was_online else rules.min_up[unit], random)
    count = 1
    for _ in range(min((_draw(random, 6) + 1) // 2, MOST_MOVED - 1)):
        hour = first + _draw(random, end - first)
        unit = units[_draw(random, len(units))]
        for _ in range(8):
            if plans[unit, hour] != was_online:
                break
            unit = units[_draw(random, len(units))]
        if plans[unit, hour] == was_online or unit == moved[0] or unit == moved[count - 1]:
            continue
        moved[count] = unit
        for other in range(length):
            new[count, other] = plans[unit, other]
        kind = _draw(random, 4)
        if kind == 0:
            _flip(new[count], hour, rules.min_up[unit] if was_online else rules.min_down[unit], random)
        elif kind == 1 and count == 1:  # the two exchange their plans, from or up to this stretch
            begin, until = (first, length) if _draw(random, 2) else (0, end)
            for other in range(length):
                is_inside = begin <= other < until
                new[0, other] = plans[unit if is_inside else moved[0], other]
                new[1, other] = plans[moved[0] if is_inside else unit, other]
        else:
            begin = first + (_draw(random, 5) - 2) * (kind == 2)
            until = end + (_draw(random, 5) - 2) * (kind == 2)
            for other in range(max(begin, 0), min(until, length)):
                new[count, other] = was_online
        count += 1
    return count


@_compiled
def anneal(
    hours: Hours,
    rules: Rules,
    space: Workspace,
    focus: Focus,
    plans: Bools,
    best: Bools,
    hottest: float,
    coldest: float,
    work: int,
) -> float:
    """Change `plans` [unit, hour] as the temperature, in $, falls. Put the cheapest in `best`, and return its cost.

    A move is accepted if it adds less than the temperature times an exponential draw. Most moves are rejected by a
    bound from the hours' duals, with no dispatch.
    """
    units, length = plans.shape
    blocks, moved, new_plans, new_blocks = space.blocks, space.moved, space.new_plans, space.new_blocks
    by_hour, unit_cost, block_value, valued_at = space.by_hour, space.unit_cost, space.block_value, space.valued_at
    for unit in range(units):
        unit_cost[unit] = _plan_cost(rules, unit, plans[unit])
        _set_blocks(rules, unit, plans[unit], new_blocks[0])
        for hour in range(length):
            blocks[hour, unit] = new_blocks[0, hour]
    for hour in range(length):
        blocks[hour, units] = hours.common[hour]
        _renew_hour(hours, space, hour)
    least = _keep_if_best(plans, best, by_hour, unit_cost, np.inf)
    space.work[0] = 0
    while space.work[0] < work:
        space.work[0] += _MOVE_WORK
        count = _propose(rules, focus, plans, moved, new_plans, space.random)
        change = 0.0
        for one in range(count):
            unit_cost[units + one] = _plan_cost(rules, moved[one], new_plans[one])
            change += unit_cost[units + one] - unit_cost[moved[one]]
        if change > BROKEN_RULE / 2:
            continue
        for one in range(count):
            _set_blocks(rules, moved[one], new_plans[one], new_blocks[one])
        for hour in range(length):
            bound = np.nan
            for one in range(count):
                old, new = blocks[hour, moved[one]], new_blocks[one, hour]
                if old != new:
                    for block in (old, new):
                        if valued_at[block] != space.changes[hour]:
                            _renew_value(hours, space, hour, block)
                    bound = by_hour[0, hour] - by_hour[1, hour] if np.isnan(bound) else bound
                    bound += block_value[new] - block_value[old]
            by_hour[2, hour] = bound
            change += 0.0 if np.isnan(bound) else bound
        temperature = hottest * (coldest / hottest) ** (space.work[0] / work)
        allowed = -temperature * np.log((1 + _draw(space.random, 2**30)) / 2**30)
        for hour in range(length):
            if change < allowed and not np.isnan(by_hour[2, hour]):
                change += _cost_if_moved(hours, space, hour, count) - by_hour[1, hour] - by_hour[2, hour]
        if change >= allowed:
            continue
        for one in range(count):
            unit_cost[moved[one]] = unit_cost[units + one]
            for hour in range(length):
                plans[moved[one], hour] = new_plans[one, hour]
        for hour in range(length):
            if not np.isnan(by_hour[2, hour]):
                _swap_blocks(blocks, new_blocks, moved, hour, count)
                _renew_hour(hours, space, hour)
        least = _keep_if_best(plans, best, by_hour, unit_cost, least)
    return least


@_compiled
def _renew_hour(hours: Hours, space: Workspace, hour: int) -> None:
    space.hour_key[hour] = 0
    for block in space.blocks[hour]:
        space.hour_key[hour] ^= space.keys[block]
    _settle_hour(hours, space, hour)


@_compiled
def _keep_if_best(plans: Bools, best: Bools, by_hour: Floats, unit_cost: Floats, least: float) -> float:
    cost = 0.0
    for unit in range(len(plans)):
        cost += unit_cost[unit]
    for hour in range(plans.shape[1]):
        cost += by_hour[1, hour]
    if cost >= least:
        return least
    for unit in range(len(plans)):
        for hour in range(plans.shape[1]):
            best[unit, hour] = plans[unit, hour]
    return cost
