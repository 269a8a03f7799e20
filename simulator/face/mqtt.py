"""Devices over MQTT: a profile's topics, read from the other side."""

import asyncio
import json
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from drivers.codec import Codec
from drivers.mqtt.connection import Connection, Message
from grid.readings import Point
from simulator.face.device import Served

LONGEST_COMMAND = 2000
MOST_LATE = 1000  # states on their way from a device whose replies are delayed


class Topics:
    """Publishes one device's state and takes its commands."""

    def __init__(self, served: Served, connection: Connection, commanded: Callable[[], None]) -> None:
        self.served = served
        self.connection = connection
        self._commanded = commanded
        self.sending: set[asyncio.Task[None]] = set()
        binding = served.binding
        self._codecs = {point: Codec(point, topic, binding.limits.rating_kw) for point, topic in binding.topics.items()}
        for write in {topic.write for topic in binding.topics.values() if topic.write}:
            connection.subscribe(write, partial(self._receive, write))

    def publish(self) -> asyncio.Task[None] | None:
        """Send the state, unless earlier ones are still on their way. Return the task if it is worth waiting for."""
        delay_s = self.served.delay_s
        if self.served.silent or not self.connection.connected or len(self.sending) > (MOST_LATE if delay_s else 1):
            return None
        self.sending.add(task := asyncio.create_task(self._send(self._messages(), delay_s)))
        task.add_done_callback(self.sending.discard)
        return None if delay_s else task

    async def _send(self, messages: dict[str, str], delay_s: float) -> None:
        await asyncio.sleep(delay_s)
        for topic, text in messages.items():
            await self.connection.publish(topic, text)

    def _messages(self) -> dict[str, str]:
        """The state now, by topic."""
        binding, values = self.served.binding, self.served.read()
        payloads: dict[str, Any] = {}
        for point, topic in binding.topics.items():
            if topic.topic and point in values:
                raw = self._codecs[point].to_raw(values[point])
                raw = round(raw, 6) + 0.0 if isinstance(raw, float) else raw
                payloads[topic.topic] = _put(payloads.get(topic.topic), _steps(topic.path), raw)
                if topic.timestamp:
                    stamp = self.served.plant.time.isoformat()
                    payloads[topic.topic] = _put(payloads[topic.topic], _steps(topic.timestamp), stamp)
        if binding.availability:
            payloads = {binding.availability: "online"} | payloads
        return {topic: data if isinstance(data, str) else json.dumps(data) for topic, data in payloads.items()}

    def _receive(self, write: str, message: Message) -> None:
        if self.served.silent or len(message.payload) > LONGEST_COMMAND:
            return
        text = "".join(message.payload.decode(errors="replace").split())
        for point, topic in self.served.binding.topics.items():
            if topic.write == write and (value := self._value(point, topic.payload, text)) is not None:
                self.served.command(point, value, topic)
                self._commanded()

    def _value(self, point: Point, template: str, text: str) -> float | None:
        before, _, after = "".join(template.split()).partition("{value}")
        if not (text.startswith(before) and text.endswith(after)):
            return None
        return self._codecs[point].from_raw(text.removeprefix(before).removesuffix(after).strip('"'))


def _steps(path: str) -> list[str | int]:
    """`phases[0].power` as `["phases", 0, "power"]`."""
    return [
        int(index) if index else key for index, key in re.findall(r"\[(\d{1,3})\]|([^.\[\]]+)", path.removeprefix("$"))
    ]


def _put(tree: Any, steps: list[str | int], value: Any) -> Any:
    """`tree` with `value` at the end of `steps`."""
    if not steps:
        return value
    step = steps[0]
    if isinstance(step, str):
        keyed = tree if isinstance(tree, dict) else {}
        return keyed | {step: _put(keyed.get(step), steps[1:], value)}
    listed = list(tree) if isinstance(tree, list) else []
    listed += [None] * (step + 1 - len(listed))
    listed[step] = _put(listed[step], steps[1:], value)
    return listed
