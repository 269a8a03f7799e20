"""A connection to a broker that comes back by itself, with its subscriptions."""

import asyncio
import logging
import os
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Self

import aiomqtt

from drivers.pacing import Backoff, QuietLog
from grid.clock import Clock, SystemClock
from grid.errors import InputError
from grid.site.device import Broker
from grid.text import read_text

TIMEOUT_S = 5.0
KEEPALIVE_S = 15
MAX_PAYLOAD_BYTES = 1 << 20
MAX_QUEUED = 10_000
LEAST_REAL_RETRY_S = 0.1

_library_log = logging.getLogger("drivers.aiomqtt")
_library_log.setLevel(logging.CRITICAL)  # it logs every failed attempt; we report them at a limited rate


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    """The broker kept it from before we subscribed, so its age is unknown."""


class Connection:
    """Use it with `async with`. On `status_topic` it says `online`, and `offline` on leaving or as its last will."""

    def __init__(self, broker: Broker, status_topic: str | None = None, clock: Clock | None = None) -> None:
        self.name = str(broker.endpoint)
        self.error = ""
        """Why it is not connected, once an attempt has failed."""
        self._endpoint = broker.endpoint
        self._status_topic = status_topic
        self._clock = clock or SystemClock()
        self._log = QuietLog(f"MQTT broker {self.name}", self._clock)
        self._username, self._password = _credentials(broker)
        self._tls = _tls_context(broker)
        self._subscribers: dict[str, list[Callable[[Message], None]]] = {}
        self._filters: list[str] = []  # the subscriptions with wildcards
        self._watchers: list[Callable[[str], None]] = []
        self._more_topics = asyncio.Event()
        self._client: aiomqtt.Client | None = None
        self._task: asyncio.Task[None] | None = None
        self._closed = False

    async def __aenter__(self) -> Self:
        return self.start()

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def start(self) -> Self:
        self._task = asyncio.create_task(self._run(), name=f"broker {self.name}")
        return self

    async def close(self) -> None:
        if self._status_topic:
            await self.publish(self._status_topic, "offline", retain=True)
        self._closed = True
        while self._task and not self._task.done():  # Python 3.11's wait_for can swallow a cancellation
            self._task.cancel()
            await asyncio.wait([self._task], timeout=1)

    @property
    def connected(self) -> bool:
        return self._client is not None

    def subscribe(self, topic: str, callback: Callable[[Message], None]) -> None:
        """Call back with each message on `topic`, which may hold wildcards, now and after every reconnection."""
        if topic not in self._subscribers and ("+" in topic or "#" in topic):
            self._filters.append(topic)
        self._subscribers.setdefault(topic, []).append(callback)
        self._more_topics.set()

    def watch(self, callback: Callable[[str], None]) -> None:
        """Call back with the reason whenever the connection is lost or cannot be made, and with "" once it is up."""
        self._watchers.append(callback)

    async def publish(self, topic: str, payload: str, retain: bool = False) -> bool:
        """Returns whether the broker took the message. None is queued for later: it would arrive out of date."""
        if self._client is None:
            return False
        try:
            await self._client.publish(topic, payload, qos=1, retain=retain)
        except aiomqtt.MqttError as error:
            self._log.say("publish", f"cannot publish: {error}")
            return False
        return True

    async def _run(self) -> None:
        backoff = Backoff()
        while not self._closed:
            began_s = self._clock.monotonic_s()
            try:
                await self._session()
            except* (aiomqtt.MqttError, OSError, ValueError) as errors:
                cause = errors.exceptions[0].__cause__ or errors.exceptions[0]
                self._log.say("failed", f"no connection: {cause}")
                self._announce(f"no connection to the MQTT broker {self.name}: {cause}")
            if self._clock.monotonic_s() - began_s > 2 * TIMEOUT_S:  # a broker that drops us at once is no success
                backoff.reset()
            await self._clock.sleep(max(backoff.failed(), LEAST_REAL_RETRY_S * self._clock.speed))

    async def _session(self) -> None:
        client = aiomqtt.Client(
            *self._endpoint,
            username=self._username,
            password=self._password,
            tls_context=self._tls,
            will=aiomqtt.Will(self._status_topic, "offline", qos=1, retain=True) if self._status_topic else None,
            timeout=TIMEOUT_S,
            keepalive=KEEPALIVE_S,
            max_queued_incoming_messages=MAX_QUEUED,
            max_queued_outgoing_messages=MAX_QUEUED,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_library_log,
        )
        try:
            async with client, asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_subscribed(client))
                async for message in client.messages:
                    self._deliver(message)
        finally:
            self._client = None
            # aiomqtt leaves the socket open if the broker accepts it and then says nothing, and its error unread.
            client._client._sock_close()
            for outcome in (client._connected, client._disconnected):
                with suppress(asyncio.InvalidStateError, asyncio.CancelledError):
                    outcome.exception()

    async def _keep_subscribed(self, client: aiomqtt.Client) -> None:
        done: set[str] = set()
        while not self._closed:
            self._more_topics.clear()
            if topics := [topic for topic in self._subscribers if topic not in done]:
                codes = await client.subscribe([(topic, 0) for topic in topics])
                done.update(topics)
                if denied := [t for t, code in zip(topics, codes, strict=False) if getattr(code, "is_failure", False)]:
                    self._log.say("denied", f"denies the subscription to {', '.join(denied[:5])}")
            if self._client is None:
                if self._status_topic:
                    await client.publish(self._status_topic, "online", qos=1, retain=True)
                self._log.say("connected", "connected", logging.INFO)
                self._client = client
                self._announce("")
            await self._more_topics.wait()

    def _announce(self, error: str) -> None:
        self.error = error
        for watcher in self._watchers:
            watcher(error)

    def _deliver(self, received: aiomqtt.Message) -> None:
        message = Message(received.topic.value, received.payload, received.retain)
        if len(message.payload) > MAX_PAYLOAD_BYTES:
            self._log.say("large", f"dropped a message of over {MAX_PAYLOAD_BYTES:,} bytes on {message.topic!r}")
            return
        for topic in (message.topic, *filter(received.topic.matches, self._filters)):
            for callback in self._subscribers.get(topic, ()):
                try:
                    callback(message)
                except Exception as error:  # one subscriber's trouble must not cut off the devices
                    self._log.say("callback", f"could not use a message on {message.topic!r}: {error!r}")


def _credentials(broker: Broker) -> tuple[str | None, str | None]:
    def from_environment(key: str, name: str | None) -> str | None:
        if name and name not in os.environ:
            # The name is not quoted: a password is easily written there by mistake.
            cause = f"the environment variable named by {key} is not set"
            raise InputError(f"MQTT broker {broker.endpoint}", cause, "set it for the daemon")
        return os.environ[name] if name else None

    username = broker.username or from_environment("username_env", broker.username_env)
    if broker.password_file:
        return username, read_text(broker.password_file, 65_535).rstrip("\r\n")
    return username, from_environment("password_env", broker.password_env)


def _tls_context(broker: Broker) -> ssl.SSLContext | None:
    if not broker.encrypted:
        return None
    reading = broker.ca_file
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
        if reading := broker.cert_file:
            context.load_cert_chain(reading, broker.key_file, password="")  # never prompt on a terminal
    except OSError as error:
        cause = f"cannot be used for TLS: {error.strerror or error}"
        raise InputError(str(reading), cause, "name PEM files that exist, with the key unencrypted") from None
    return context
