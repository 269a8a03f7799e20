"""An embedded MQTT broker, for loopback use."""

import asyncio
import logging
from functools import partial

from amqtt.broker import Broker

from grid.site.device import Endpoint
from simulator.face.listener import Listener

CONFIG = {
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


class EmbeddedBroker:
    """amqtt behind our own listener, so that a stop cuts every client. A restart remembers nothing."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._running: tuple[Broker, Listener] | None = None
        self._changing = asyncio.Lock()
        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.CRITICAL)  # they warn of every client that leaves

    async def start(self) -> None:
        async with self._changing:
            if self._running is None:
                broker = Broker(CONFIG)
                await broker.start()
                listener = Listener(self._endpoint, partial(broker.stream_connected, listener_name="default"))
                self._running = broker, listener
                await listener.start()

    async def stop(self) -> None:
        async with self._changing:
            if self._running:
                broker, listener = self._running
                self._running = None
                await listener.stop(grace_s=1.0)
                await broker.shutdown()
