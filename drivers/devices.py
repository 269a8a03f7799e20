"""All devices of a site behind one object."""

import asyncio
from collections import deque
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Self

from drivers.channel import Channel, Health
from drivers.link import Link, Round
from drivers.profile import Binding, bind_devices, topic_level
from grid.clock import Clock
from grid.plan import Alarm
from grid.readings import DeviceKey, Point, Reading
from grid.site import Site
from grid.site.device import Broker

if TYPE_CHECKING:
    from drivers.mqtt.connection import Connection

PATIENCE_S = 0.25
LAST_WRITES_S = 3.0


class Devices:
    """Reads and commands a site's devices. Use it with `async with`. Without `control` it never writes to one.

    Times to wait are real seconds; ages, retries and refreshes follow `clock`.
    """

    def __init__(self, site: Site, clock: Clock, control: bool = False) -> None:
        self._site = site
        self._clock = clock
        self._control = control
        self._bindings = bind_devices(site)
        self._channels: dict[DeviceKey, Channel] = {}
        self._worn: dict[str, deque[float]] = {}
        self._links: list[Link] = []
        self._brokers: dict[Broker, Connection] = {}

    async def __aenter__(self) -> Self:
        groups: dict[Broker | str, list[Binding]] = {}
        for binding in self._bindings:
            groups.setdefault(_spelled_out(binding.device.mqtt) or binding.device.link, []).append(binding)
        try:
            for where, bindings in groups.items():
                self._links.append(self._open(where, bindings))
        except BaseException:
            await self._close()
            raise
        channels = {channel.binding.key: channel for link in self._links for channel in link.channels}
        self._channels = {binding.key: channels[binding.key] for binding in self._bindings}
        for channel in self._channels.values():
            self._worn |= {f"{channel.binding.label} {point}": times_s for point, times_s in channel.writes_s.items()}
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            now_s = self._clock.monotonic_s()
            behind = [link for link in self._links if any(channel.behind(now_s) for channel in link.channels)]
            await _write(behind, LAST_WRITES_S, insist=True)
        finally:
            await self._close()

    async def poll(self, wait_s: float = PATIENCE_S) -> None:
        """Read every device. Waits only for those that answered last time; later replies are kept as they come."""
        waiting = Round()
        for link in self._links:
            link.request(None if link.busy else waiting, read=True)
        await waiting.wait(wait_s)

    async def wait_ready(self, timeout_s: float) -> bool:
        """Poll until every device has answered or failed. Returns whether all of them answer."""
        deadline_s = asyncio.get_running_loop().time() + timeout_s
        while True:
            await self.poll()
            health = self.health().values()
            if all(h.online or h.error for h in health) or asyncio.get_running_loop().time() >= deadline_s:
                return all(h.online for h in health)
            await asyncio.sleep(0.02)

    def readings(self) -> dict[DeviceKey, dict[Point, Reading]]:
        """Every point that each device has. A command has the value read back or, failing that, acknowledged."""
        now_s = self._clock.monotonic_s()
        return {key: channel.readings(now_s) for key, channel in self._channels.items()}

    def command(self, key: DeviceKey, values: Mapping[Point, float]) -> None:
        """State what a device should hold from now on. Points that it lacks are ignored; an infinite limit is none."""
        if self._control:
            self._channels[key].want(values)

    def release(self, key: DeviceKey | None = None) -> None:
        """Forget the commands of one device or of all, so that nothing is written or refreshed until the next one."""
        for released in self._channels.keys() & {key} if key else self._channels:
            self._channels[released].release()

    def wear(self) -> dict[str, list[float]]:
        """For each persistent command, the monotonic times of the writes that count against its daily budget."""
        return {name: list(times_s) for name, times_s in self._worn.items()}

    def restore_wear(self, wear: Mapping[str, Iterable[float]]) -> None:
        """Go on from what `wear` gave in an earlier run, with its times moved to this clock."""
        for name in wear.keys() & self._worn.keys():
            self._worn[name].extend(wear[name])

    async def flush(self, wait_s: float = PATIENCE_S) -> bool:
        """Write what is new, to be retried or about to expire. Returns whether every command was delivered."""
        now_s = self._clock.monotonic_s()
        behind = [link for link in self._links if any(not c.error and c.behind(now_s) for c in link.channels)]
        await _write(behind, wait_s)
        now_s = self._clock.monotonic_s()
        return all(channel.delivered(now_s) for channel in self._channels.values())

    def stuck(self) -> dict[DeviceKey, dict[Point, float | None]]:
        """The commands that devices do not take, with the values that they hold instead (None if unknown)."""
        now_s = self._clock.monotonic_s()
        held = {key: {point: value for point, value, _ in c.refusals(now_s)} for key, c in self._channels.items()}
        return {key: points for key, points in held.items() if points}

    def alarms(self) -> list[Alarm]:
        now_s = self._clock.monotonic_s()
        return [alarm for channel in self._channels.values() for alarm in channel.alarms(now_s)]

    def health(self) -> dict[DeviceKey, Health]:
        now_s = self._clock.monotonic_s()
        return {key: channel.health(now_s) for key, channel in self._channels.items()}

    def broker(self, broker: Broker) -> "Connection":
        """The one connection to this broker, which is opened on first use and closed with this object."""
        from drivers.mqtt.connection import Connection

        key = _spelled_out(broker) or broker
        if key not in self._brokers:
            # Devices may fall back on `offline`, so a daemon that only watches must not speak for the one in control.
            default = f"ems/{topic_level(self._site.name)}/status"
            status_topic = (broker.status_topic or default) if self._control else f"{default}/shadow"
            self._brokers[key] = Connection(broker, status_topic, self._clock).start()
        return self._brokers[key]

    def _open(self, where: Broker | str, bindings: list[Binding]) -> Link:
        if isinstance(where, Broker):
            from drivers.mqtt.link import MqttLink

            return MqttLink(self.broker(where), bindings, self._clock, self._site.zone)
        from drivers.modbus.link import ModbusLink

        return ModbusLink(bindings, self._clock)

    async def _close(self) -> None:
        await asyncio.gather(*(link.close() for link in self._links))
        await asyncio.gather(*(connection.close() for connection in self._brokers.values()))


def _spelled_out(broker: Broker | None) -> Broker | None:
    """So that `host` and `HOST:1883` are one broker."""
    return broker and broker.model_copy(update={"host": str(broker.endpoint)})


async def _write(links: Iterable[Link], wait_s: float, insist: bool = False) -> None:
    waiting = Round()
    for link in links:
        link.request(waiting, insist=insist)
    await waiting.wait(wait_s)
