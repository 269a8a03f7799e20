"""The plant's own simple controller, which keeps the lights on until an energy manager takes over."""

from collections.abc import Sequence

from grid.readings import Point
from grid.site import Connection, Dump, Load, Renewable, Storage
from simulator.live.island import Island
from simulator.live.machines import Limited, Machine, Switched
from simulator.physics.balance import balance
from simulator.physics.base import Port, Rank
from simulator.physics.storage import StorageModel

LOAD_MARGIN = 0.2
WEATHER_MARGIN = 0.3
LOW, HIGH = 0.3, 0.7  # of a store's usable range: machines start below the one and stop above the other
SHORTEST_RUN_S = 600.0


def run_island(island: Island) -> None:
    """Start and stop generators by the load, and set the powers that balance the island at nominal frequency."""
    machines = [governor.machine for governor in island.governors]
    load_kw = -sum(load.order().power_kw for load in island.loads)
    others_kw = -sum(machine.power_kw for machine in machines if _runs_by_itself(machine))
    machines = [machine for machine in machines if not _runs_by_itself(machine)]
    weather_kw = sum(machine.available_kw for machine in machines if isinstance(machine, Limited))
    _commit(machines, load_kw * (1 + LOAD_MARGIN) + others_kw - weather_kw * (1 - WEATHER_MARGIN))
    ports = {machine: _offer(machine) for machine in machines}
    demand = Port("")
    demand.hold(-load_kw * island.next_served - others_kw)
    balance([demand, *ports.values()])
    for machine, port in ports.items():
        if isinstance(machine, Limited):
            machine.local[Point.LIMIT] = port.power_kw if port.power_kw < port.start_kw else machine.rating_kw
        elif machine.running:
            machine.local[Point.SETPOINT] = port.power_kw


def run_thermostats(machines: Sequence[Machine]) -> None:
    """Run whatever makes heat or gas for a load: always or, where the bus has a store, by its level."""
    for machine in machines:
        if isinstance(machine, Switched) and (machine.asset.output or not machine.model.electric):
            bus = machine.asset.output or machine.asset.bus
            neighbours = [other for other in machines if other.asset.bus == bus]
            fills = [_fill(other) for other in neighbours if isinstance(other.asset, Storage)]
            wanted = any(isinstance(other.asset, Load) for other in neighbours)
            if fills:
                wanted = wanted and max(fills) < (HIGH if machine.local[Point.RUN] else LOW)
            machine.local[Point.RUN] = float(wanted)
            machine.local[Point.SETPOINT] = machine.asset.sign * machine.rating_kw


def _runs_by_itself(machine: Machine) -> bool:
    if machine.measured_kw is not None:
        return True
    if isinstance(machine, Switched):
        return machine.asset.sign < 0
    return not isinstance(machine.asset, Storage | Connection | Dump | Renewable)


def _fill(machine: Machine) -> float:
    """How full a store is, between its lowest and its highest level."""
    assert isinstance(machine.model, StorageModel)
    store = machine.model.store
    usable = store.asset.max_level - store.asset.min_level
    return (store.level - store.asset.min_level) / usable if usable else 0.0


def _firm_kw(machines: Sequence[Machine], least_fill: float) -> float:
    return sum(
        machine.ranges[Point.SETPOINT][1] * machine.running / machine.size
        for machine in machines
        if machine.running
        and (
            isinstance(machine.asset, Connection)
            or (isinstance(machine.asset, Storage) and _fill(machine) > least_fill)
        )
    )


def _commit(machines: Sequence[Machine], needed_kw: float) -> None:
    generators = [m for m in machines if isinstance(m, Switched) and m.rating_kw]
    generators.sort(key=lambda m: m.asset.cost_per_h(1, m.rating_kw) / m.rating_kw)
    for generator in generators:
        if not generator.working or (generator.refuses and not generator.on):
            generator.local[Point.RUN] = 0.0
    called_kw = sum(generator.rating_kw for generator in generators if generator.local[Point.RUN])
    for generator in generators:
        able = generator.working and not generator.refuses and not generator.local[Point.RUN]
        if able and called_kw + _firm_kw(machines, LOW) < needed_kw:
            generator.local[Point.RUN] = 1.0
            called_kw += generator.rating_kw
    called = [generator for generator in generators if generator.local[Point.RUN]]
    spare_kw = sum(generator.rating_kw for generator in called if generator.on) + _firm_kw(machines, HIGH) - needed_kw
    for generator in reversed(called):
        rested = generator.on_for_s > max(generator.asset.min_up_s, SHORTEST_RUN_S)
        if rested and spare_kw > 1.1 * generator.rating_kw:
            generator.local[Point.RUN] = 0.0
            spare_kw -= generator.rating_kw


def _offer(machine: Machine) -> Port:
    """What the controller may ask of a machine. A store that is low comes after the generators."""
    port, asset = Port(""), machine.asset
    if isinstance(machine, Limited):
        free_kw = min(machine.available_kw, machine.commands.get(Point.LIMIT, machine.available_kw))
        port.offer(free_kw, 0.0 if asset.curtailable else free_kw, free_kw, Rank.FREE, Rank.CURTAIL)
    elif isinstance(machine, Switched):
        if machine.on and machine.local[Point.RUN]:
            port.offer(asset.min_kw, asset.min_kw, asset.max_kw, Rank.FUEL, Rank.FUEL)
    elif machine.running and isinstance(asset, Storage):
        rank = Rank.STORE if _fill(machine) > LOW else Rank.BACK_OFF
        last = machine.model.port
        port.offer(0.0, min(last.low_kw, 0.0), max(last.high_kw, 0.0), rank, Rank.STORE)
    elif machine.running:
        port.offer(0.0, *machine.ranges[Point.SETPOINT], Rank.GRID, Rank.DUMP if isinstance(asset, Dump) else Rank.GRID)
    return port
