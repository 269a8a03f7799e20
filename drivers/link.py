"""One connection and the task that serves its devices in turn."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress

from drivers.channel import Channel
from drivers.pacing import QuietLog, logger
from grid.clock import Clock


class Round:
    """Lets one caller wait for many links, at less cost than a future for each."""

    def __init__(self) -> None:
        self._links = 0
        self._served = asyncio.Event()

    def join(self) -> None:
        self._links += 1

    def leave(self) -> None:
        self._links -= 1
        if not self._links:
            self._served.set()

    async def wait(self, wait_s: float) -> None:
        if self._links:
            with suppress(TimeoutError):
                async with asyncio.timeout(wait_s):
                    await self._served.wait()


class Link(ABC):
    """Callers ask for a round and may wait for it. The I/O goes on in this link's task when they stop waiting."""

    channels: Sequence[Channel]

    def __init__(self, name: str, clock: Clock) -> None:
        self.clock = clock
        self.busy = False
        self.log = QuietLog(name, clock)
        self._wake = asyncio.Event()
        self._read = self._insist = self._closed = False
        self._rounds: list[Round] = []
        self._task = asyncio.create_task(self._run(), name=f"link {name}")

    @abstractmethod
    async def serve(self, read: bool, insist: bool) -> None:
        """Read (if asked) and write to the devices that answer; with `insist`, also write to those that do not."""

    async def retry(self) -> None:  # noqa: B027
        """Try again what has failed. Nobody waits for this."""

    def request(self, waiting: Round | None, read: bool = False, insist: bool = False) -> None:
        if waiting:
            waiting.join()
            self._rounds.append(waiting)
        self._read |= read
        self._insist |= insist
        self._wake.set()

    async def close(self) -> None:
        self._closed = True  # Python 3.11's wait_for, which the protocol libraries use, can swallow a cancellation
        self._task.cancel()
        await asyncio.wait([self._task])

    async def _run(self) -> None:
        while not self._closed:
            await self._wake.wait()
            self._wake.clear()
            rounds, self._rounds = self._rounds, []
            read, insist, self._read, self._insist, self.busy = self._read, self._insist, False, False, True
            try:
                await self.serve(read, insist)
                for waiting in rounds:
                    waiting.leave()
                await self.retry()
            except Exception as error:  # a bug must not end the link: its devices go stale, and that raises alarms
                self.log.say("bug", f"unexpected {error!r}")
                logger.debug("The error was raised here", exc_info=True)
            self.busy = False
