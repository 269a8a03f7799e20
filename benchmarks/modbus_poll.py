"""Polling 200 Modbus devices once a second, against bare pymodbus reads of the same registers."""

import asyncio
import gc
import multiprocessing
import struct
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from multiprocessing.connection import Connection

from pymodbus.client import AsyncModbusTcpClient

from drivers import Devices
from grid.clock import SystemClock
from grid.readings import Point
from grid.site import Site

DEVICES = 200
POLLS = 30
WORDS = 20  # of the genset profile: power at 0, frequency at 6, running and fault at 8 and 9, then the commands
POINTS = (Point.POWER, Point.FREQUENCY, Point.RUNNING, Point.FAULT)

Values = list[list[float | None]]


class _Genset(asyncio.Protocol):
    """Answers every request with its 20 registers, at the least cost, since it shares the machine with the poller."""

    def __init__(self, number: int) -> None:
        data = struct.pack(">4f4H4f", number + 0.5, 0, 0, 50 + number / 1024, 1, 0, 0, 1, number, 0, 10, 5)
        self._reply = struct.pack(">HHBBB", 0, 3 + len(data), 1, 3, len(data)) + data

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        self._transport.write(data[:2] + self._reply)


def _serve(pipe: Connection) -> None:
    async def serve() -> None:
        loop = asyncio.get_running_loop()
        servers = [await loop.create_server(lambda n=n: _Genset(n), "127.0.0.1", 0) for n in range(DEVICES)]
        pipe.send([server.sockets[0].getsockname()[1] for server in servers])
        await asyncio.Event().wait()

    asyncio.run(serve())


async def _timed(poll: Callable[[], Awaitable[Values]]) -> tuple[float, float, Values]:
    """Takes half a second, so that each side starts after a rest and is charged for what it leaves running."""
    cpu_s, began_s = time.process_time(), time.perf_counter()
    values = await poll()
    wall_s = time.perf_counter() - began_s
    await asyncio.sleep(0.5 - wall_s)
    return time.process_time() - cpu_s, wall_s, values


async def _compare(ports: list[int]) -> dict[str, float]:
    blocks = [{"modbus": f"127.0.0.1:{port}", "profile": "genset"} for port in ports]
    gensets = {"type": "generator", "max": "500 kW", "count": len(ports), "device": blocks}
    site = Site.model_validate({"format": 1, "assets": {"gensets": gensets}})
    async with AsyncExitStack() as stack:
        devices = await stack.enter_async_context(Devices(site, SystemClock()))
        clients = [await stack.enter_async_context(AsyncModbusTcpClient("127.0.0.1", port=port)) for port in ports]
        if not await devices.wait_ready(30):
            raise RuntimeError(f"not every device answers: {devices.alarms()[0].message}")

        async def ours() -> Values:
            await devices.poll(wait_s=1.0)
            return [[points[point].good for point in POINTS] for points in devices.readings().values()]

        async def bare() -> Values:
            replies = await asyncio.gather(*(client.read_holding_registers(0, count=WORDS) for client in clients))
            return [reply.registers for reply in replies]

        await _timed(ours), await _timed(bare)  # a warm-up for both
        # A full collection of the imported libraries would be charged to whichever side happens to set it off.
        gc.collect()
        gc.freeze()
        stack.callback(gc.unfreeze)
        reads_before = min(health.reads for health in devices.health().values())
        cpu_s = baseline_cpu_s = longest_s = 0.0
        for _ in range(POLLS):  # in turns, so that both meet the same load on the machine
            (our_s, wall_s, values), (bare_s, _, replies) = await _timed(ours), await _timed(bare)
            if values != [list(struct.unpack(">f8xf2H", struct.pack(">10H", *words[:10]))) for words in replies]:
                raise RuntimeError("the drivers and bare pymodbus read different values")
            cpu_s, baseline_cpu_s, longest_s = cpu_s + our_s, baseline_cpu_s + bare_s, max(longest_s, wall_s)
        reads = min(health.reads for health in devices.health().values()) - reads_before
    return {
        "devices": len(ports),
        "polls": POLLS,
        "missed_polls": POLLS - reads,
        "longest_poll_s": longest_s,
        "cpu_s": cpu_s / POLLS,
        "baseline_cpu_s": baseline_cpu_s / POLLS,
        "cpu_ratio": cpu_s / baseline_cpu_s,
    }


def measure() -> dict[str, float]:
    """CPU seconds per poll of all devices. The baseline only fetches the words; ours also decodes and judges them."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    servers = context.Process(target=_serve, args=(theirs,), daemon=True)
    servers.start()
    theirs.close()
    try:
        return asyncio.run(_compare(ours.recv()))
    finally:
        servers.terminate()
        servers.join()
