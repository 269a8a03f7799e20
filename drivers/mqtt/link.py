"""The devices behind one MQTT broker."""

import asyncio
from datetime import datetime, tzinfo
from functools import partial
from typing import Any

from drivers.channel import NEVER, Channel
from drivers.codec import Codec
from drivers.link import Link
from drivers.mqtt.connection import Connection, Message
from drivers.mqtt.payload import ABSENT, parse, parse_time, pick, render
from drivers.profile import Binding
from grid.clock import Clock
from grid.readings import Point

_ONLINE = {"online", "true", "1", "on", "connected", "ready"}


class MqttDevice(Channel):
    """The topics of one device, and how far to trust the age of what arrives on them."""

    def __init__(self, binding: Binding, clock: Clock, connection: Connection, zone: tzinfo) -> None:
        super().__init__(binding, clock)
        self._connection = connection
        self._zone = zone
        self._online: bool | None = None  # what its availability topic says
        self._stamps: dict[Point, datetime] = {}
        self._latest: set[Point] = set()  # the on-change points of which we cannot have missed a change
        by_topic: dict[str, list[Point]] = {}
        for point, spec in binding.topics.items():
            if spec.topic:
                by_topic.setdefault(spec.topic, []).append(point)
        codecs = {point: Codec(point, spec, binding.limits.rating_kw) for point, spec in binding.topics.items()}
        self.define(codecs, {point for points in by_topic.values() for point in points})
        for topic, points in by_topic.items():
            connection.subscribe(topic, partial(self._receive, points))
        if binding.availability:
            connection.subscribe(binding.availability, self._receive_availability)
        connection.watch(self._follow_broker)

    def measured_s(self) -> dict[Point, float]:
        if self._online is False:
            return self._measured_s | dict.fromkeys(self._measured_s.keys() - self._write_only, NEVER)
        return self._measured_s | dict.fromkeys(
            self._latest, self.clock.monotonic_s() if self._online else self.heard_s
        )

    def alive(self, now_s: float) -> bool:
        return super().alive(now_s) if self._online is None else self._online

    async def write(self) -> None:
        for point in self.due(self.clock.monotonic_s()):
            value = self.due(self.clock.monotonic_s()).get(point)
            if value is not None and self._connection.connected:
                spec = self.binding.topics[point]
                self.writing(point, value)
                # Never retained: a device that returns next week must not obey today's command.
                if await self._connection.publish(str(spec.write), render(spec, self.codecs[point].to_raw(value))):
                    self.acknowledged(point, value)

    def _receive(self, points: list[Point], message: Message) -> None:
        document = parse(message.payload)
        now, now_s = self.clock.now(), self.clock.monotonic_s()
        if not message.retained:
            if self._online is False:
                self._online = None  # it speaks, whatever its last will said
            self._hear(now_s)
        for point in points:
            spec = self.binding.topics[point]
            raw = pick(document, spec.path)
            if raw is ABSENT:
                continue
            value = self.codecs[point].from_raw(raw) if isinstance(raw, int | float | str) else None
            if spec.on_change:
                self._latest.add(point)
            if spec.timestamp:
                self._store_stamped(point, value, pick(document, spec.timestamp), message.retained)
            else:
                self.store(point, value, *((None, NEVER) if message.retained else (now, now_s)))

    def _store_stamped(self, point: Point, value: float | None, written: Any, retained: bool) -> None:
        now, now_s = self.clock.now(), self.clock.monotonic_s()
        time = parse_time(written, self._zone, now)
        if time is None:
            self.store(point, None, None, NEVER if retained else now_s, "has no readable timestamp")
            return
        age_s, previous = (now - time).total_seconds(), self._stamps.get(point)
        if previous and 0 <= (previous - time).total_seconds() <= self.max_age_s:
            return  # a repeat, or overtaken by a newer message
        self._stamps[point] = time
        # A stamp from the future means that one of two clocks is wrong. Only a live message is then known to be new.
        at_s = NEVER if retained and age_s < -self.max_age_s else now_s - max(0.0, age_s)
        if retained and at_s > self.heard_s:
            self._hear(at_s)
        self.store(point, value, time, at_s)

    def _receive_availability(self, message: Message) -> None:
        self._online = str(parse(message.payload)).casefold() in _ONLINE
        if self._online:
            self._hear(self.clock.monotonic_s())
        else:
            self.failed(f"it is offline, says {message.topic}")
            self.log.say("failed", self.error)

    def _hear(self, at_s: float) -> None:
        if self.heard_s != NEVER and not self.alive(at_s):
            self.start_over()
        self.answered(at_s)

    def _follow_broker(self, error: str) -> None:
        if error:
            self._online = None
            self._latest.clear()
            self.failed(error)
        elif self.error and self._online is None:
            self.error = ""
            self.start_over()


class MqttLink(Link):
    """Readings arrive by themselves, so a round only writes."""

    channels: list[MqttDevice]

    def __init__(self, connection: Connection, bindings: list[Binding], clock: Clock, zone: tzinfo) -> None:
        super().__init__(connection.name, clock)
        self.channels = [MqttDevice(binding, clock, connection, zone) for binding in bindings]

    async def serve(self, read: bool, insist: bool) -> None:
        now_s = self.clock.monotonic_s()
        await asyncio.gather(*(d.write() for d in self.channels if (insist or not d.error) and d.due(now_s)))
