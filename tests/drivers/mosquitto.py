"""A Mosquitto of the test's own, on loopback."""

import asyncio
import getpass
import subprocess
from functools import partial

import aiomqtt

from drivers.mqtt import connection
from grid.site.device import Broker
from tests.support import free_port, program, until


class Mosquitto:
    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None
        self.address = f"127.0.0.1:{self.port}"

    async def start(self, settings="allow_anonymous true"):
        path = self.folder / "mosquitto.conf"
        path.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n")
        self.process = await asyncio.create_subprocess_exec(program("mosquitto"), "-c", path, stderr=subprocess.PIPE)
        while b" running" not in (line := await self.process.stderr.readline()):
            assert line, "Mosquitto did not start"

    async def stop(self):
        self.process.kill()
        await self.process.communicate()

    async def publish(self, topic, payload, retain=False):
        async with aiomqtt.Client("127.0.0.1", self.port) as client:
            await client.publish(topic, payload, qos=1, retain=retain)

    def listener(self):
        return connection.Connection(Broker.model_validate({"host": self.address}))

    async def connected(self, devices):
        """Wait for the devices' connection, and return a function that returns once they have a message."""
        shared, marks = devices.broker(Broker.model_validate({"host": self.address})), []
        shared.subscribe("mark", marks.append)
        await until(lambda: marks, partial(shared.publish, "mark", ""))

        async def send(topic, payload):
            await self.publish(topic, payload)
            await self.publish("mark", mark := str(len(marks)))
            await until(lambda: marks[-1].payload == mark.encode())

        return send
