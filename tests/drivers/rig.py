"""A Modbus server written from the specification alone, with faults to order, and a clock moved by hand."""

import asyncio
import contextlib
import struct
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from pathlib import Path

from drivers import Devices
from grid.readings import DeviceKey
from tests.support import site_from, until

A = DeviceKey("a")
GENSET = "type: generator, max: 100 kW"
PV = "type: pv, rated: 100 kW"
BATTERY = "type: storage, capacity: 100 kWh, charge: 40 kW, discharge: 60 kW"


class HandClock:
    def __init__(self, speed=1.0):
        self.speed = speed
        self.elapsed_s = 0.0
        self.start = datetime(2025, 6, 1, tzinfo=UTC)

    def now(self):
        return self.start + timedelta(seconds=self.elapsed_s)

    def monotonic_s(self):
        return self.elapsed_s

    async def sleep(self, duration_s):
        await asyncio.sleep(0.02)


def floats(*values):
    return list(struct.unpack(f">{2 * len(values)}H", struct.pack(f">{len(values)}f", *values)))


def crc(frame):
    value = 0xFFFF
    for byte in frame:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")


class Server:
    def __init__(self, rtu=False, port=0):
        self.rtu, self.port = rtu, port
        self.memory = defaultdict(dict)  # by unit; all four tables are one
        self.strict = False  # refuse unmapped addresses
        self.silent = set()
        self.deaf = False  # acknowledge writes and ignore them
        self.functions = {1, 2, 3, 4, 5, 6, 16}
        self.hold_next = False  # send the next reply only when another request arrives
        self.garble = None  # send this in place of every reply
        self.most_connections = 100
        self.requests, self.writes, self.connections, self._writers, self._held = [], [], 0, set(), b""

    def put(self, address, words, unit=1):
        self.memory[unit].update(enumerate(words, address))

    def get(self, address, count=1, unit=1):
        return [self.memory[unit].get(at, 0) for at in range(address, address + count)]

    def get_float(self, address, unit=1):
        return struct.unpack(">f", struct.pack(">2H", *self.get(address, 2, unit)))[0]

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._talk, "127.0.0.1", self.port)
        self.port = self._server.sockets[0].getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for writer in self._writers:
            writer.close()
        await until(lambda: not self._writers)

    async def _talk(self, reader, writer):
        self.connections += 1
        with contextlib.closing(writer), contextlib.suppress(ConnectionError, asyncio.IncompleteReadError):
            if len(self._writers) >= self.most_connections:
                return
            self._writers.add(writer)
            try:
                while True:
                    await self.exchange(reader, writer.write)
            finally:
                self._writers.discard(writer)

    async def exchange(self, reader, send):
        head = b"" if self.rtu else await reader.readexactly(6)
        request = await reader.readexactly(6)
        if request[1] == 16:
            request += (size := await reader.readexactly(1)) + await reader.readexactly(size[0])
        if self.rtu:
            assert await reader.readexactly(2) == crc(request)
        self.requests.append(struct.unpack(">BBHH", request[:6]))
        if request[0] in self.silent:
            return
        reply = request[:1] + (self.garble or self._answer(request, *self.requests[-1]))
        frame = reply + crc(reply) if self.rtu else head[:4] + len(reply).to_bytes(2, "big") + reply
        if self.hold_next:
            self.hold_next, self._held = False, frame
            return
        if self._held:
            send(self._held)
            self._held = b""
            await asyncio.sleep(0.02)
        send(frame)

    def _answer(self, request, unit, function, address, count):
        if function not in self.functions:
            return bytes([function | 0x80, 1])
        if function > 4:
            words = {5: [int(count > 0)], 6: [count]}.get(function) or list(struct.unpack(f">{count}H", request[7:]))
            self.writes.append((address, words))
            if not self.deaf:
                self.put(address, words, unit)
            return request[1:6]
        if self.strict and any(at not in self.memory[unit] for at in range(address, address + count)):
            return bytes([function | 0x80, 2])
        words = self.get(address, count, unit)
        if function > 2:
            return bytes([function, 2 * count]) + struct.pack(f">{count}H", *words)
        size = (count + 7) // 8
        return bytes([function, size]) + sum(bit << at for at, bit in enumerate(words)).to_bytes(size, "little")


def one_device(asset, device, clock, control=True, folder=Path()):
    return Devices(site_from(f"assets:\n  a: {{{asset}, device: {{{device}}}}}", folder), clock, control)


async def tick(devices, clock, duration_s=1.0):
    """One pass of the fast loop."""
    clock.elapsed_s += duration_s
    await devices.poll(wait_s=30)
    await devices.flush(wait_s=30)


def good(devices, point, key=A):
    return devices.readings()[key][point].good


def codes(devices):
    return sorted(alarm.code for alarm in devices.alarms())
