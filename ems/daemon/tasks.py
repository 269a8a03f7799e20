"""Background work with an owner."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

log = logging.getLogger(__name__)


class Tasks:
    """At most one task of each name. One that fails is logged, and started again when it is next due."""

    def __init__(self) -> None:
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def busy(self, name: str) -> bool:
        return name in self._tasks and not self._tasks[name].done()

    def start(self, name: str, work: Callable[[], Awaitable[None]]) -> None:
        async def guarded() -> None:
            try:
                await work()
            except Exception:
                log.exception("The %s task failed", name)

        if not self.busy(name):
            self._tasks[name] = asyncio.create_task(guarded(), name=name)

    async def wait(self, name: str) -> None:
        if self.busy(name):
            await asyncio.wait([self._tasks[name]])

    async def cancel(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)
