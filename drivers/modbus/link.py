"""The units that share one endpoint or serial line."""

from drivers.channel import NEVER
from drivers.link import Link
from drivers.modbus.client import Client, NoAnswer, Unreachable
from drivers.modbus.unit import Unit
from drivers.profile import Binding
from grid.clock import Clock


class ModbusLink(Link):
    """Units that answer come first. Those that do not are retried one at a time, with what time is left."""

    channels: list[Unit]

    def __init__(self, bindings: list[Binding], clock: Clock) -> None:
        self._client = Client(bindings[0].device, max(binding.device.timeout_s for binding in bindings))
        super().__init__(self._client.name, clock)
        self.channels = [Unit(binding, clock, self._client) for binding in bindings]
        self._rest_until_s = NEVER

    async def serve(self, read: bool, insist: bool) -> None:
        answering = [unit for unit in self.channels if not unit.error]
        silent = [u for u in self.channels if u.error and u.behind(self.clock.monotonic_s())] if insist else ()
        for index, unit in enumerate(answering):
            if not unit.error and not await self._serve(unit, read):
                # Should a whole row of units have died, those before it are refreshed between the timeouts.
                for earlier in answering[:index]:
                    if not earlier.error and self.clock.monotonic_s() - earlier.heard_s > earlier.max_age_s / 3:
                        await self._serve(earlier, read)
        for unit in silent:
            await self._serve(unit, read=True)

    async def retry(self) -> None:
        now_s = self.clock.monotonic_s()
        due = [unit for unit in self.channels if unit.error and unit.retry_at_s <= now_s]
        if not due or now_s < self._rest_until_s:
            return
        for unit in sorted(due, key=lambda unit: unit.retry_at_s):
            if not await self._serve(unit, read=True):
                if any(not neighbour.error for neighbour in self.channels):
                    # Silent units get at most a third of the link's real time.
                    self._rest_until_s = self.clock.monotonic_s() + 2 * self._client.timeout_s * self.clock.speed
                return

    async def close(self) -> None:
        await super().close()
        self._client.close()

    async def _serve(self, unit: Unit, read: bool) -> bool:
        try:
            await unit.serve(read)
        except NoAnswer as error:
            (self.log if isinstance(error, Unreachable) else unit.log).say("failed", str(error))
            for affected in self.channels if isinstance(error, Unreachable) else [unit]:
                affected.failed(str(error))
            if all(channel.error for channel in self.channels):
                self._client.close()  # a peer that lost power leaves a socket that looks open
            return False
        return True
