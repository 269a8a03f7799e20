"""The live plant on a clock, behind its sockets."""

import asyncio
import contextlib
import logging
import math
from collections import deque
from collections.abc import Callable
from datetime import datetime
from typing import Self

from drivers import Devices
from drivers.mqtt.connection import Connection
from drivers.profile import SUNSPEC, bind_devices
from grid.clock import Clock, FastClock
from grid.errors import InputError
from grid.forecasts import Timeline
from grid.hosts import is_loopback
from grid.readings import DeviceKey, Point
from grid.site import Site
from grid.site.device import Broker, Endpoint, parse_endpoint
from simulator.face.addresses import canonical, check_addresses
from simulator.face.broker import EmbeddedBroker
from simulator.face.device import Served
from simulator.face.listener import Listener
from simulator.face.modbus import Gateway, Registers
from simulator.face.mqtt import Topics
from simulator.face.scenario import Event, Scenario
from simulator.live import LivePlant

TICK_S = 0.05  # real seconds between looks at the clock
PUBLISH_S = 0.5  # MQTT devices publish this often, in simulated and in real seconds, and after each command
PATIENCE_S = 0.25  # real seconds for which the plant waits for a broker
CHUNK_S = 600.0  # the most simulated time without a turn for the sockets

log = logging.getLogger(__name__)


class Simulation:
    """Serves the devices marked `simulated` for as long as it is entered, with the plant following `clock`.

    The plant begins at `start`, by default the clock's time, and runs for `duration_s` or for good.
    A loopback broker is embedded, unless it is `broker` or a real device uses it too. `revert_s` lets commands lapse,
    `expose` allows addresses beyond loopback, and `read_real` takes the power of the real devices into the balance.
    """

    def __init__(
        self,
        site: Site,
        timeline: Timeline,
        clock: Clock,
        seed: int = 0,
        outages: bool = True,
        *,
        start: datetime | None = None,
        scenario: Scenario | None = None,
        duration_s: float | None = None,
        broker: str | None = None,
        revert_s: float | None = None,
        expose: bool = False,
        read_real: bool = False,
    ) -> None:
        bindings = bind_devices(site)
        check_addresses(bindings, expose)
        self.plant = LivePlant(site, timeline, start or clock.now(), seed, outages)
        self.served = {b.key: Served(self.plant, b, revert_s) for b in bindings if b.device.simulated}
        self.real = [binding for binding in bindings if not binding.device.simulated]
        self.elapsed_s = 0.0
        """The simulated time that the plant has run."""
        self.on_event: Callable[[Event, bool], None] = lambda event, begins: None
        """Told when an event of the scenario begins and when it ends."""
        self._clock = clock
        self._origin_s = clock.monotonic_s()
        self._duration_s = duration_s or math.inf
        self._read_real = read_real
        self._agenda = deque(_agenda(scenario))
        foreign = {canonical(binding.device.endpoint) for binding in self.real}
        foreign.add(canonical(parse_endpoint(broker, 1883)) if broker else None)
        self.brokers = {
            endpoint: EmbeddedBroker(endpoint)
            for served in self.served.values()
            if (block := served.binding.device.mqtt) and not block.encrypted and is_loopback(block.endpoint.host)
            if (endpoint := canonical(block.endpoint)) and endpoint not in foreign
        }
        """The embedded ones."""
        if not self.brokers and any(event.do == "stop_broker" for _, _, event in self._agenda):
            raise InputError("stop_broker", "only an embedded broker can be stopped", "remove the event or --broker")
        self._topics: list[Topics] = []
        self._tasks: list[asyncio.Task[None]] = []
        self._published_s = (-PUBLISH_S, -PUBLISH_S)
        self._commanded = asyncio.Event()
        self._catching_up = asyncio.Lock()
        self._stack = contextlib.AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with contextlib.AsyncExitStack() as stack:
            await self._listen(stack)
            await self._connect(stack)
            self._tasks.append(asyncio.create_task(self._keep_up()))
            if self._read_real and self.real:
                self._tasks.append(asyncio.create_task(self._follow_real()))
            stack.push_async_callback(self._stop_tasks)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    @property
    def ended(self) -> bool:
        """The plant has run for `duration_s`, or has stopped on an error, which leaving the context then raises."""
        return self.elapsed_s >= self._duration_s or any(task.done() for task in self._tasks)

    @property
    def troubles(self) -> set[str]:
        """Why brokers cannot be reached."""
        return {topics.connection.error for topics in self._topics if topics.connection.error}

    async def catch_up(self) -> None:
        """Bring the plant to the clock's time, play the events that are due, and publish. It also runs by itself."""
        async with self._catching_up:
            now_s = min(self._clock.monotonic_s() - self._origin_s, self._duration_s)
            while True:
                while self._agenda and self._agenda[0][0] <= self.elapsed_s:
                    _, begins, event = self._agenda.popleft()
                    await self._play(event, begins)
                if self.elapsed_s >= now_s:
                    break
                until_s = min(now_s, self.elapsed_s + CHUNK_S, self._agenda[0][0] if self._agenda else now_s)
                self.plant.advance(until_s - self.elapsed_s)
                self.elapsed_s = until_s
                await asyncio.sleep(0)
            await self._publish()

    def trip(self, name: str, machine: int = 0, repair_s: float | None = None) -> None:
        self.plant.trip(name, machine, repair_s)

    def repair(self, name: str, machine: int = 0) -> None:
        self.plant.repair(name, machine)

    def refuse_start(self, name: str, machine: int = 0, refuses: bool = True) -> None:
        self.plant.refuse_start(name, machine, refuses)

    def step_load(self, name: str, change_kw: float) -> None:
        self.plant.step_load(name, change_kw)

    def silence(self, name: str, machine: int = 0, silent: bool = True) -> None:
        """The device neither answers, publishes nor obeys, though its connections stay open."""
        self.served[DeviceKey(name, machine)].silent = silent

    def delay_replies(self, name: str, machine: int = 0, *, delay_s: float) -> None:
        """The device's replies and messages leave this many real seconds late. Zero ends it."""
        self.served[DeviceKey(name, machine)].delay_s = delay_s

    async def stop_broker(self) -> None:
        for broker in self.brokers.values():
            await broker.stop()

    async def start_broker(self) -> None:
        for broker in self.brokers.values():
            await broker.start()

    async def _listen(self, stack: contextlib.AsyncExitStack) -> None:
        gateways: dict[Endpoint, Gateway] = {}
        for served in self.served.values():
            device = served.binding.device
            if not device.mqtt and (endpoint := canonical(device.endpoint)):
                gateways.setdefault(endpoint, Gateway(rtu=not device.modbus)).units[device.unit] = _registers(served)
        for endpoint, gateway in gateways.items():
            listener = Listener(endpoint, gateway.serve)
            await listener.start()
            stack.push_async_callback(listener.stop)
        stack.push_async_callback(self.stop_broker)
        await self.start_broker()

    async def _connect(self, stack: contextlib.AsyncExitStack) -> None:
        connections: dict[Broker, Connection] = {}
        eager = FastClock(self.plant.time, 10)  # paces the retries, so that devices are back soon after their broker
        for served in self.served.values():
            if block := served.binding.device.mqtt:
                if block not in connections:
                    connections[block] = await stack.enter_async_context(Connection(block, clock=eager))
                self._topics.append(Topics(served, connections[block], self._commanded.set))
        while not all(connection.connected or connection.error for connection in connections.values()):  # noqa: ASYNC110
            await asyncio.sleep(0.01)

    async def _keep_up(self) -> None:
        try:
            while True:
                await self.catch_up()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(TICK_S):
                        await self._commanded.wait()
        except Exception:
            log.exception("The simulated plant has stopped")
            raise

    async def _follow_real(self) -> None:
        site = self.plant.site
        real = {binding.key.asset for binding in self.real}
        assets = {n: a if n in real else a.model_copy(update={"devices": ()}) for n, a in site.assets.items()}
        async with Devices(site.model_copy(update={"assets": assets, "lines": {}}), self._clock) as devices:
            while True:
                await devices.poll()
                for key, readings in devices.readings().items():
                    power_kw = readings[Point.POWER].good if Point.POWER in readings else None
                    if key not in self.served and power_kw is not None:
                        self.plant.measure(key, power_kw)
                await asyncio.sleep(site.daemon.poll_s)

    async def _stop_tasks(self) -> None:
        tasks = [*self._tasks, *(task for topics in self._topics for task in topics.sending)]
        for task in tasks:
            task.cancel()
        for result in await asyncio.gather(*tasks, return_exceptions=True):
            if isinstance(result, Exception):
                raise result

    async def _publish(self) -> None:
        now_s = (self.elapsed_s, asyncio.get_running_loop().time())
        due = any(now - last >= PUBLISH_S for now, last in zip(now_s, self._published_s, strict=True))
        if not (due or self._commanded.is_set()):
            return
        self._published_s = now_s
        self._commanded.clear()
        if sending := [task for topics in self._topics if (task := topics.publish())]:
            await asyncio.wait(sending, timeout=PATIENCE_S)

    async def _play(self, event: Event, begins: bool) -> None:
        name, machine = event.asset, event.machine - 1
        match event.do:
            case "trip" if begins:
                self.trip(name, machine, event.for_s)
            case "repair":
                self.repair(name, machine)
            case "refuse_start":
                self.refuse_start(name, machine, begins)
            case "step_load":
                self.step_load(name, (event.power_kw or 0.0) * (1 if begins else -1))
            case "silence":
                self.silence(name, machine, begins)
            case "delay_replies":
                self.delay_replies(name, machine, delay_s=(event.delay_s or 0.0) * begins)
            case "stop_broker":
                await (self.stop_broker() if begins else self.start_broker())
        self.on_event(event, begins)


def _agenda(scenario: Scenario | None) -> list[tuple[float, bool, Event]]:
    """When each event begins (True) and ends (False). At one instant, ends come first."""
    events = scenario.events if scenario else ()
    ends = [(event.at_s + event.for_s, False, event) for event in events if event.for_s]
    return sorted([*ends, *((event.at_s, True, event) for event in events)], key=lambda entry: entry[0])


def _registers(served: Served) -> Registers:
    if served.binding.device.profile != SUNSPEC:
        return Registers(served, {}, {})
    from simulator.face.sunspec import sunspec_map

    return Registers(served, *sunspec_map(served))
