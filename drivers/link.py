"""One connection and the task that serves its devices in turn."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Sequence

from drivers.channel import Channel
from drivers.pacing import QuietLog, logger
from grid.clock import Clock


class Link(ABC):
    """Callers ask for a round and may wait for it. The I/O goes on in this link's task when they stop waiting."""

    channels: Sequence[Channel]

    def __init__(self, name: str, clock: Clock) -> None:
        self.clock = clock
        self.busy = False
        self.log = QuietLog(name, clock)
        self._wake = asyncio.Event()
        self._read = self._insist = self._closed = False
        self._served: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._task = asyncio.create_task(self._run(), name=f"link {name}")

    @abstractmethod
    async def serve(self, read: bool, insist: bool) -> None:
        """Read (if asked) and write to the devices that answer; with `insist`, also write to those that do not."""

    async def retry(self) -> None:  # noqa: B027
        """Try again what has failed. Nobody waits for this."""

    def request(self, read: bool = False, insist: bool = False) -> asyncio.Future[None]:
        self._read |= read
        self._insist |= insist
        self._wake.set()
        return self._served

    async def close(self) -> None:
        self._closed = True  # Python 3.11's wait_for, which the protocol libraries use, can swallow a cancellation
        self._task.cancel()
        await asyncio.wait([self._task])

    async def _run(self) -> None:
        while not self._closed:
            await self._wake.wait()
            self._wake.clear()
            served, self._served = self._served, asyncio.get_running_loop().create_future()
            read, insist, self._read, self._insist, self.busy = self._read, self._insist, False, False, True
            try:
                await self.serve(read, insist)
                served.set_result(None)
                await self.retry()
            except Exception as error:  # a bug must not end the link: its devices go stale, and that raises alarms
                self.log.say("bug", f"unexpected {error!r}")
                logger.debug("The error was raised here", exc_info=True)
            self.busy = False
