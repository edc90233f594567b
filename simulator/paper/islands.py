"""The units that trip when a network splits."""

from simulator.paper.run import Run
from simulator.paper.states import islands_of


def tripped_units(
    run: Run,
    branches_left: dict[str, float],
    load_mw: dict[str, float],
    pmin_mw: dict[str, float],
    pmax_mw: dict[str, float],
) -> list[str]:
    """Those that can reach no load, and those that must draw power where no supply can reach."""
    buses = list(run.named("buses"))
    units = run.named("generators")
    loads = run.named("loads")
    island = islands_of(buses, [branch for branch in run.rows("branches") if branches_left[branch.branch]])
    if len(set(island.values())) == 1:
        return []
    routes = [(island[link.from_bus], island[link.to_bus]) for link in run.rows("links") if link.max_mw > 0]
    routes += [(island[link.to_bus], island[link.from_bus]) for link in run.rows("links") if link.min_mw < 0]
    sinks = {island[load.bus] for name, load in loads.items() if load_mw[name] > 0} | _main_islands(run, island)
    sinks |= {
        island[unit.bus] for name, unit in units.items() if pmin_mw[name] < 0 and name not in run.named("storage")
    }
    for _ in routes:
        sinks |= {start for start, end in routes if end in sinks}
    stranded = [name for name, unit in units.items() if island[unit.bus] not in sinks]
    sources = {island[load.bus] for name, load in loads.items() if load_mw[name] < 0}
    sources |= {island[unit.bus] for name, unit in units.items() if pmax_mw[name] > 0 and name not in stranded}
    for _ in routes:
        sources |= {end for start, end in routes if start in sources}
    return stranded + [name for name, unit in units.items() if pmax_mw[name] < 0 and island[unit.bus] not in sources]


def _main_islands(run: Run, island: dict[str, str]) -> set[str]:
    """Of each intact island with loads, the piece with the most. Its units stay on also in an hour with no load."""
    buses = list(island)
    loads = run.rows("loads")
    intact = islands_of(buses, run.rows("branches"))

    def rank(piece: str) -> tuple[float, int, int]:
        members = [number for number, bus in enumerate(buses) if island[bus] == piece]
        return round(sum(load.mw for load in loads if island[load.bus] == piece), 6), len(members), -members[0]

    wholes = {intact[load.bus] for load in loads}
    return {max({island[bus] for bus in buses if intact[bus] == whole}, key=rank) for whole in wholes}
