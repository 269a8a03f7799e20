"""The demo's loop: move the clock, let the island catch up, poll, and wait for any decision."""

import asyncio
from contextlib import AsyncExitStack
from datetime import datetime
from pathlib import Path

from ems.daemon.daemon import Daemon
from ems.daemon.fleet import label
from ems.daemon.instructions import machine_keys
from ems.daemon.sequence import Phase
from ems.daemon.service import settle_memory
from ems.demo.clock import SteppedClock
from ems.demo.process import Island
from ems.demo.screen import Screen
from ems.web.server import serve
from grid.errors import InputError
from grid.readings import DeviceKey
from grid.site import Load, SiteFile

TRIP_AFTER_STEPS = 2.4
DELIVERY_S = 0.01  # for MQTT messages to pass the broker
PATIENCE_S = 30.0


class Demo:
    def __init__(self, island: Island, site_file: SiteFile, start: datetime, speed: float) -> None:
        self._island = island
        self._clock = SteppedClock(start, speed)
        self._trips: list[tuple[str, int]] = []
        self.daemon = Daemon(site_file, control=True, clock=self._clock)
        self.daemon.trip = self.trip
        self.screen = Screen(self.daemon)

    async def trip(self, asset: str, machine: int | None) -> None:
        """Fail the machine with this number, or else one that runs."""
        site = self.daemon.site
        keys = machine_keys(site, asset, machine)
        if isinstance(site.assets[asset], Load):
            raise InputError(asset, "a load does not fail", "choose a machine")
        running = [key for key, found in self.daemon.fast.fleet if key in keys and found.running]
        key = (running or keys)[0] if len(site.assets[asset].devices) > 1 else DeviceKey(asset)
        if key not in self._trips:
            self._trips.append(key)
            self.daemon.note("action", f"The demo trips {label(site, key)}.")
            self.screen.tripped(label(site, key))

    async def play(self, steps: int | None) -> None:
        daemon, loop = self.daemon, asyncio.get_running_loop()
        poll_s, step_s = daemon.site.daemon.poll_s, daemon.site.step_s
        trip_s = TRIP_AFTER_STEPS * step_s
        due_s = loop.time()
        while True:
            await daemon.tick()
            await daemon.decided()
            self.screen.watch()
            if self._clock.elapsed_s >= trip_s and (key := self._busiest()):
                trip_s = float("inf")
                await self.trip(key.asset, key.machine + 1)
            if steps and self._clock.elapsed_s + poll_s >= steps * step_s:
                return
            due_s = max(due_s + poll_s / self._clock.speed, loop.time() - step_s / self._clock.speed)
            await asyncio.sleep(max(DELIVERY_S, due_s - loop.time() - DELIVERY_S))
            await self._advance(poll_s)

    async def _advance(self, duration_s: float) -> None:
        self._clock.elapsed_s += duration_s
        trips, self._trips = self._trips, []
        self.screen.unserved_kwh = await asyncio.to_thread(self._island.advance, self._clock.elapsed_s, trips)
        await asyncio.sleep(DELIVERY_S)

    def _busiest(self) -> DeviceKey | None:
        loaded = {key: machine.setpoint_kw for key, machine in self.daemon.fast.fleet if machine.phase is Phase.LOADED}
        return max(loaded, key=loaded.__getitem__, default=None)


async def play(island: Island, steps: int | None, port: int | None, speed: float) -> None:
    ready = await asyncio.to_thread(island.hear)
    demo = Demo(island, SiteFile.read(Path(ready["site"])), datetime.fromisoformat(ready["start"]), speed)
    async with demo.daemon as daemon, AsyncExitStack() as stack:
        try:
            link = await stack.enter_async_context(serve(daemon, None, port))
        except InputError:
            if port is not None:
                raise
            link = await stack.enter_async_context(serve(daemon, None, 0))  # another demo has the usual port
        await daemon.devices.wait_ready(PATIENCE_S)
        settle_memory()
        demo.screen.begin(link, endless=steps is None)
        try:
            await demo.play(steps)
        finally:
            demo.screen.end()
