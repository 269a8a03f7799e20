"""Faults of the link."""

import asyncio
import contextlib
import gc
import os
import socket
import subprocess
import threading
from functools import partial

import psutil
import pytest

from drivers import Devices
from drivers.modbus.client import Client, NoAnswer, Unreachable
from drivers.pacing import LONGEST_RETRY_S
from grid.readings import DeviceKey, Point, Quality
from grid.site.device import Device
from tests.drivers.rig import GENSET, A, Server, codes, floats, good, one_device, tick
from tests.support import free_port, program, site_from, until

KEYS = [DeviceKey("a", machine) for machine in range(3)]


def gensets(clock, *addresses):
    blocks = ", ".join(f"{{{address}, profile: genset, timeout: 0.3 s}}" for address in addresses)
    return Devices(site_from(f"assets: {{a: {{{GENSET}, count: {len(addresses)}, device: [{blocks}]}}}}"), clock, True)


def three_units(server, clock):
    for unit in (1, 2, 3):
        server.put(0, floats(10 * unit), unit)
    way = "rtu_over_tcp" if server.rtu else "modbus"
    return gensets(clock, *(f"{way}: '{server.address}', unit: {unit}" for unit in (1, 2, 3)))


@pytest.mark.parametrize("way", ["modbus", "rtu_over_tcp"])
@pytest.mark.parametrize("count", [1, 2])
async def test_a_late_reply_is_never_taken_for_the_next(way, count):
    async with Server(rtu=way != "modbus") as server:
        server.put(0, [1, 1])
        server.put(10, [2, 2])
        server.hold_next = True
        with contextlib.closing(
            Client(Device.model_validate({way: server.address, "profile": "meter"}), 0.3)
        ) as client:
            with pytest.raises(NoAnswer):
                await client.read(1, "holding", 0, count)
            replies = []

            async def ask():
                with contextlib.suppress(NoAnswer):
                    replies.append(await client.read(1, "holding", 10, count))

            await until(lambda: len(replies) == 3, ask)
            assert replies == [[2] * count] * 3


async def test_a_silent_server_goes_stale_and_is_taken_back(server, clock):
    server.put(0, floats(42))
    async with gensets(clock, f"modbus: '{server.address}'") as devices:
        await tick(devices, clock)
        server.silent = {1}
        await tick(devices, clock, 60)
        reading = devices.readings()[A][Point.POWER]
        assert (reading.quality, reading.value, reading.good) == (Quality.STALE, 42, None)
        assert codes(devices) == ["device_offline"]
        server.silent = set()
        await until(lambda: good(devices, Point.POWER) == 42, partial(tick, devices, clock))
        assert server.connections > 1
        assert not devices.alarms()


async def test_poll_does_not_wait_for_a_dead_device(server, clock):
    server.silent = {1}
    async with one_device(GENSET, f"modbus: '{server.address}', profile: genset, timeout: 60 s", clock) as devices:
        await devices.poll()
        await devices.poll(wait_s=600)
        assert devices.health()[A].failures == 0  # both polls returned while the first request was still out


@pytest.mark.parametrize("rtu", [False, True])
async def test_a_silent_unit_does_not_starve_its_neighbours(clock, rtu):
    async with Server(rtu) as server, three_units(server, clock) as devices:
        server.silent = {2}
        for second in range(1, 17):
            await tick(devices, clock)
            await until(lambda second=second: devices.health()[KEYS[2]].reads >= second)
            assert [good(devices, Point.POWER, key) for key in KEYS] == [10, None, 30]
        assert 2 <= sum(request[0] == 2 for request in server.requests) <= 6
        assert server.connections == 1
        server.silent = set()
        await until(lambda: good(devices, Point.POWER, KEYS[1]) == 20, partial(tick, devices, clock))


async def test_units_share_the_only_connection_and_a_rival_is_named(server, clock):
    server.most_connections = 1
    async with three_units(server, clock) as first:
        await tick(first, clock)
        assert [good(first, Point.POWER, key) for key in KEYS] == [10, 20, 30]
        async with three_units(server, clock) as second:
            assert not await second.wait_ready(30)
            assert all("another program holds" in alarm.message for alarm in second.alarms())
            assert len(second.alarms()) == 3


async def test_starts_degraded_and_adopts_a_device_that_appears(server, clock):
    port = free_port()
    async with gensets(clock, f"modbus: '{server.address}'", f"modbus: '127.0.0.1:{port}'") as devices:
        assert not await devices.wait_ready(30)
        devices.command(KEYS[1], {Point.SETPOINT: 30})
        for _ in range(10):
            await tick(devices, clock, 30)
        assert [health.online for health in devices.health().values()] == [True, False]
        assert not await devices.flush()
        async with Server(port=port) as late:
            clock.elapsed_s += LONGEST_RETRY_S  # no back-off is longer
            await until(lambda: late.get_float(12) == 30, partial(tick, devices, clock, 0.1))


@pytest.mark.parametrize("attempts", [500, pytest.param(100_000, marks=pytest.mark.slow)])
async def test_failed_connections_leave_nothing_behind(clock, caplog, attempts):
    async def fail(times):
        while devices.health()[A].failures < times:
            clock.elapsed_s += LONGEST_RETRY_S
            await devices.poll()
            await asyncio.sleep(0)
        gc.collect()
        return psutil.Process().num_fds(), len(gc.get_objects()) - 3 * len(caplog.records)

    tasks = len(asyncio.all_tasks())
    async with gensets(clock, f"modbus: '127.0.0.1:{free_port()}'") as devices:
        files, objects = await fail(5)
        files_after, objects_after = await fail(attempts)
        assert files_after <= files + 1
        assert objects_after <= objects + 300
        assert len(asyncio.all_tasks()) <= tasks + 2
    assert len(asyncio.all_tasks()) == tasks
    assert 0 < len(caplog.records) <= clock.elapsed_s / 300 + 1
    assert "more like this" in caplog.records[-1].getMessage()


@pytest.mark.parametrize("way", ["modbus", "rtu_over_tcp"])
@pytest.mark.parametrize("pdu", [b"\x03\x02\x00\x01", b"\x03\x28\x00", b"\x83\x0b", b"\x83\x63", b"\x55\x00", b"\x03"])
async def test_a_garbled_reply_gives_no_value_and_is_survived(clock, way, pdu):
    async with Server(rtu=way != "modbus") as server:
        server.put(0, floats(42))
        server.garble = pdu
        async with one_device(GENSET, f"{way}: '{server.address}', profile: genset, timeout: 0.2 s", clock) as devices:
            assert not await devices.wait_ready(30)
            assert devices.readings()[A][Point.POWER].quality is Quality.MISSING
            server.garble = None
            await until(lambda: good(devices, Point.POWER) == 42, partial(tick, devices, clock))


async def test_rtu_over_a_serial_pair(tmp_path, clock):
    ours, theirs = tmp_path / "ems", tmp_path / "plant"
    arguments = [program("socat"), *(f"pty,raw,echo=0,link={end}" for end in (ours, theirs))]
    server, reader = Server(rtu=True), asyncio.StreamReader()
    server.put(0, floats(42), unit=7)

    async def serve():
        while True:
            await server.exchange(reader, partial(os.write, line))

    async with contextlib.AsyncExitStack() as stack:
        device = f"serial: {{port: '{ours}', baud: 19200}}, unit: 7, profile: genset"
        devices = await stack.enter_async_context(one_device(GENSET, device, clock))
        assert not await devices.wait_ready(30)  # the adapter is not plugged in yet
        socat = stack.enter_context(subprocess.Popen(arguments))  # noqa: ASYNC220
        stack.callback(socat.terminate)
        await until(lambda: ours.exists() and theirs.exists())
        line = os.open(theirs, os.O_RDWR | os.O_NOCTTY)
        stack.callback(os.close, line)
        asyncio.get_running_loop().add_reader(line, lambda: reader.feed_data(os.read(line, 256)))
        stack.callback(asyncio.get_running_loop().remove_reader, line)
        stack.callback(asyncio.create_task(serve()).cancel)

        devices.command(A, {Point.SETPOINT: 55.5})
        await until(lambda: good(devices, Point.SETPOINT) == 55.5, partial(tick, devices, clock))
        assert (good(devices, Point.POWER), server.get_float(12, unit=7)) == (42, 55.5)


async def test_a_peer_that_hangs_up_at_once_is_not_taken_for_a_silent_one():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=lambda: listener.accept()[0].close(), daemon=True).start()
        device = Device.model_validate({"modbus": f"127.0.0.1:{listener.getsockname()[1]}", "profile": "sunspec"})
        with (
            contextlib.closing(Client(device, 0.5)) as client,
            pytest.raises(Unreachable, match="closed the connection"),
        ):
            await client.read(1, "holding", 0, 2)
