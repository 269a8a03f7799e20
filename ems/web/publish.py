"""State and decisions over MQTT. It only tells: nothing that arrives there changes the daemon."""

import asyncio
import json
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from drivers.profile import topic_level
from ems.daemon.daemon import Daemon
from ems.web.home_assistant import discovery
from ems.web.outline import outlined
from grid.site.web import Publish

log = logging.getLogger(__name__)


@asynccontextmanager
async def publishing(daemon: Daemon, settings: Publish) -> AsyncIterator[None]:
    publisher = _Publisher(daemon, settings)
    task = asyncio.create_task(publisher.run(), name="publisher")
    try:
        yield
    finally:
        while not task.done():  # Python 3.11's wait_for, which aiomqtt uses, can swallow a cancellation
            task.cancel()
            await asyncio.wait([task], timeout=1)


class _Publisher:
    """It sends what is true when it gets to send, so a slow or absent broker builds up no queue."""

    def __init__(self, daemon: Daemon, settings: Publish) -> None:
        self._daemon, self._settings = daemon, settings
        self._base = (settings.topic or f"ems/{topic_level(daemon.site.name)}").rstrip("/")
        self._asset_topics = {name: f"{self._base}/assets/{topic_level(name)}" for name in daemon.site.assets}
        self._connection = daemon.devices.broker(settings.broker)
        self._due = asyncio.Event()
        self._announced = False
        self._decision: Any = None
        daemon.listeners.append(lambda _: self._due.set())
        self._connection.watch(self._start_over)
        if settings.home_assistant:
            self._connection.subscribe(f"{settings.discovery_prefix}/status", self._start_over)

    async def run(self) -> None:
        while True:
            self._due.clear()
            try:
                if self._connection.connected:
                    await self._publish(outlined(self._daemon))
            except Exception:
                log.exception("Publishing failed")
            with suppress(TimeoutError):
                async with asyncio.timeout(self._settings.every_s):
                    await self._due.wait()

    def _start_over(self, _: object) -> None:
        """The broker or Home Assistant is back, and may have forgotten what was retained."""
        self._announced, self._decision = False, None
        self._due.set()

    async def _publish(self, state: dict[str, Any]) -> None:
        if self._settings.home_assistant and not self._announced:
            self._announced = True
            for topic, config in discovery(state, self._settings, self._base, self._asset_topics):
                sent = await self._send(topic, config, retain=True)
                self._announced &= sent
        outlook, decision = state.pop("outlook"), state["decision"]
        if decision and decision != self._decision:
            plans = {name: asset["plan"] for name, asset in state["assets"].items()}
            told = {"format": state["format"], "mode": state["mode"], **decision, "assets": plans, "outlook": outlook}
            if await self._send(f"{self._base}/decision", told, retain=True):
                self._decision = decision
        await self._send(f"{self._base}/state", state)
        for name, topic in self._asset_topics.items():
            await self._send(topic, {"format": state["format"], "time": state["time"], **state["assets"][name]})

    async def _send(self, topic: str, data: Any, retain: bool = False) -> bool:
        return await self._connection.publish(topic, json.dumps(data, separators=(",", ":")), retain)
