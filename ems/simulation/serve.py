"""A simulation on a terminal: where it listens, what happens, and a clean stop."""

import asyncio
import contextlib
import shlex
import signal
from collections.abc import Callable
from pathlib import Path

from ems.terminal import print_table, warn
from grid.readings import Point
from grid.site import Load
from grid.units import format_duration, format_energy, format_power
from simulator.face import Simulation
from simulator.face.scenario import Event

LOOK_S = 0.05
STATUS_S = 10.0  # real seconds between status lines


async def serve(simulation: Simulation, site_path: Callable[[], Path]) -> None:
    """Run until the simulation ends or a signal comes. `site_path` is asked once every port is ours."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    simulation.on_event = lambda event, begins: _say(simulation, _describe(event, begins))
    async with simulation:
        _print_devices(simulation, site_path())
        status_s = loop.time() + 1
        while not (stop.is_set() or simulation.ended):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), LOOK_S)
            if loop.time() >= status_s:
                status_s = loop.time() + STATUS_S
                _say(simulation, _status(simulation))
                for trouble in simulation.troubles:
                    warn(trouble)
    plant = simulation.plant
    print(
        f"Stopped after {format_duration(simulation.elapsed_s)}: {format_energy(plant.load_kwh)} of load, "
        f"{format_energy(plant.unserved_kwh)} unserved, {format_energy(plant.curtailed_kwh)} curtailed."
    )


def _print_devices(simulation: Simulation, path: Path) -> None:
    rows = []
    for served in simulation.served.values():
        binding, device = served.binding, served.binding.device
        way = "MQTT" if device.mqtt else "Modbus TCP" if device.modbus else "RTU over TCP"
        topic = next((topic.topic for topic in binding.topics.values() if topic.topic), None)
        rows.append([binding.label, way, str(device.endpoint), topic or f"unit {device.unit}", device.profile or ""])
    print_table(["Device", "Protocol", "Address", "Unit or topic", "Profile"], rows, text_columns=5)
    print()
    for endpoint in simulation.brokers:
        print(f"The embedded MQTT broker is at {endpoint}.")
    if simulation.real:
        print(f"Real, and not served: {', '.join(binding.label for binding in simulation.real)}.")
    print(f"Control the plant from another terminal with: ems run {shlex.quote(str(path))} --control", flush=True)


def _say(simulation: Simulation, text: str) -> None:
    plant = simulation.plant
    print(f"{plant.time.astimezone(plant.site.zone):%Y-%m-%d %H:%M:%S}  {text}", flush=True)


def _status(simulation: Simulation) -> str:
    plant, site = simulation.plant, simulation.plant.site
    electric = {name for name, load in site.of_kind(Load).items() if site.is_electric(load.bus)}
    loads = [plant.read(key) for key in plant.keys if key.asset in electric]
    served_kw = -sum(load[Point.POWER] for load in loads)
    parts = [f"{plant.frequency_hz():.2f} Hz", f"load {format_power(served_kw)}"]
    if (shed_kw := sum(load[Point.AVAILABLE] for load in loads) - served_kw) > 1e-3:
        parts.append(f"{format_power(shed_kw)} shed")
    if faulty := dict.fromkeys(key.asset for key in plant.keys if plant.read(key)[Point.FAULT]):
        parts.append(f"fault in {', '.join(faulty)}")
    return ", ".join([*parts, "following commands" if plant.commanded else "running by itself"])


def _describe(event: Event, begins: bool) -> str:
    words = [event.do.replace("_", " "), event.asset, str(event.machine) * ("machine" in event.model_fields_set)]
    if event.power_kw is not None:
        words.append(f"by {format_power(event.power_kw)}")
    return ("" if begins else "end of: ") + " ".join(filter(None, words))
