import math

import pytest

from drivers.command import Command
from grid.readings import Point
from grid.site.points import Conversion
from tests.drivers.rig import BATTERY, GENSET, PV, A, codes, floats, good, one_device, tick


def with_command(server, clock, command, asset=GENSET, more=""):
    registers = f"power_kw: {{address: 0, unit: kW}}, {command}"
    return one_device(asset, f"modbus: '{server.address}', address_base: 0, registers: {{{registers}}}{more}", clock)


@pytest.mark.parametrize(
    ("asset", "point", "address", "wanted", "written"),
    [
        (GENSET, Point.SETPOINT, 12, 250, 100),
        (GENSET, Point.SETPOINT, 12, -5, 0),
        (f"{BATTERY}, count: 2", Point.SETPOINT, 12, 250, 120),
        (GENSET, Point.RESERVE_UP, 16, 500, 100),
        (BATTERY, Point.SETPOINT, 12, -99, -40),
        (BATTERY, Point.SETPOINT, 12, 99, 60),
        (PV, Point.LIMIT, 14, math.inf, 100),
        ("type: dump, max: 10 kW", Point.SETPOINT, 12, -99, -10),
        ("type: grid, import_limit: 10 kW", Point.SETPOINT, 12, -99, 0),
    ],
)
async def test_commands_are_clamped_to_the_asset(server, clock, asset, point, address, wanted, written):
    server.put(address, floats(7))
    async with one_device(asset, f"modbus: '{server.address}', profile: generic", clock) as devices:
        devices.command(A, {point: wanted})
        assert await devices.flush(30)
        assert server.get_float(address) == good(devices, point) == written


async def test_percent_with_a_scale_factor(server, clock):
    server.put(2, [0xFFFE])
    async with with_command(server, clock, "limit_kw: {address: 1, unit: '%', scale_factor: 2}", PV) as devices:
        devices.command(A, {Point.LIMIT: 50})
        assert await devices.flush(30)
        assert (server.writes, good(devices, Point.LIMIT)) == ([(1, [5000])], pytest.approx(50))
        server.put(2, [0xFFFD])  # now 70 % would be 70,000
        devices.command(A, {Point.LIMIT: 70})
        assert not await devices.flush(30)
        assert (len(server.writes), codes(devices)) == (1, ["command_unfit"])


@pytest.mark.parametrize("value", [math.nan, math.inf])
async def test_what_is_not_a_number_is_not_written(server, clock, value):
    async with with_command(server, clock, "setpoint_kw: {address: 1, unit: kW}") as devices:
        devices.command(A, {Point.SETPOINT: value})
        await tick(devices, clock)
        assert (server.writes, codes(devices)) == ([], ["command_unfit"])


async def test_rounding_stays_within_the_limit(server, clock):
    async with with_command(server, clock, "setpoint_kw: {address: 1, unit: kW, scale: 6}") as devices:
        devices.command(A, {Point.SETPOINT: 100})
        assert await devices.flush(30)
    assert server.writes == [(1, [16])]


async def test_word_order_coils_and_the_order_of_writes(server, clock):
    commands = (
        "run: {address: 5, table: coil}, setpoint_kw: {address: 1, type: float32, unit: kW, word_order: low_first}"
    )
    async with with_command(server, clock, commands) as devices:
        devices.command(A, {Point.RUN: 1, Point.SETPOINT: 1.0, Point.RESERVE_UP: 5, Point.LIMIT: 3})
        assert await devices.flush(30)
    assert server.writes == [(1, [0x0000, 0x3F80]), (5, [1])]


async def test_a_command_word_that_cannot_be_read_on_a_device_with_only_function_6(server, clock):
    server.functions = {3, 6}
    async with with_command(
        server, clock, "run: {address: 500, start: 35701, stop: 35700, read_back: false}"
    ) as devices:
        for run in (1, 1, 0, 0):
            devices.command(A, {Point.RUN: run})
            await tick(devices, clock, 50)
            assert good(devices, Point.RUN) == run
        assert not devices.alarms()
    assert server.writes == [(500, [35701]), (500, [35700])]


@pytest.mark.parametrize("functions", [{3, 16}, {3}])
async def test_a_command_that_is_not_taken_is_retried_then_alarmed(server, clock, functions):
    server.put(1, [50])
    server.deaf, server.functions = True, functions
    async with with_command(server, clock, "setpoint_kw: {address: 1, unit: kW}") as devices:
        devices.command(A, {Point.SETPOINT: 15})
        await tick(devices, clock)
        assert not devices.alarms()
        for _ in range(30):
            await tick(devices, clock)
        assert devices.health()[A].writes == 3
        assert [alarm.message for alarm in devices.alarms()] == ["a: setpoint_kw should be 15, but the device holds 50"]
        assert devices.stuck() == {A: {Point.SETPOINT: 50}}
        server.deaf, server.functions = False, {3, 16}
        await tick(devices, clock, 60)
        assert (server.get(1), devices.alarms(), devices.stuck()) == ([15], [], {})


@pytest.mark.parametrize(("lag", "stuck"), [(2, False), (1000, True)])
def test_a_moving_setpoint_may_lag_but_not_stand_still(lag, stuck):
    command = Command(Conversion.model_validate({}), None, 0, retry_s=2)
    for second in range(200):
        command.wrote(second, second)
        command.saw(max(-1, second - lag))
    assert command.stuck(200) is stuck


async def test_a_persistent_register_is_written_once_and_within_a_budget(server, clock):
    command = "setpoint_kw: {address: 1, unit: kW, persistent: true, daily_writes: 3}"
    for _restart in range(2):
        async with with_command(server, clock, command, more=", expires: 60 s") as devices:
            for hour in range(24):
                devices.command(A, {Point.SETPOINT: 40 + hour / 100})  # below the register's resolution
                await devices.flush(30)
                await tick(devices, clock, 3600)
    assert server.writes == [(1, [40])]
    async with with_command(server, clock, command) as devices:
        for value in range(1, 10):
            devices.command(A, {Point.SETPOINT: value})
            await tick(devices, clock)
        assert (codes(devices), devices.stuck()) == (["write_budget"], {A: {Point.SETPOINT: 3}})
        await tick(devices, clock, 86_400)
        assert (server.get(1), codes(devices)) == ([9], [])


async def test_a_command_that_expires_is_refreshed_until_released(server, clock):
    async with with_command(server, clock, "setpoint_kw: {address: 1, unit: kW, expires: 60 s}") as devices:
        devices.command(A, {Point.SETPOINT: 40})
        written_s = []
        for _ in range(120):
            await tick(devices, clock, 5)
            written_s += [clock.elapsed_s] * (len(server.writes) - len(written_s))
        assert written_s == list(range(5, 600, 20))
        devices.release()
        await tick(devices, clock, 60)
    assert len(server.writes) == len(written_s)


async def test_a_command_that_the_device_forgets_is_written_again(server, clock):
    command = "setpoint_kw: {address: 1, unit: kW, also: [{address: 2, value: 1}]}"
    async with with_command(server, clock, command) as devices:
        devices.command(A, {Point.SETPOINT: 40})
        for forgotten in (1, 2):
            await tick(devices, clock)
            server.put(forgotten, [0])
            await tick(devices, clock, 5)
            assert server.get(1, 2) == [40, 1]


async def test_leaving_delivers_the_last_command_even_during_a_back_off(server, clock):
    async with with_command(server, clock, "setpoint_kw: {address: 1, unit: kW}", more=", timeout: 0.3 s") as devices:
        server.silent = {1}
        await tick(devices, clock)
        server.silent = set()
        devices.command(A, {Point.SETPOINT: 5})
    assert server.get(1) == [5]


async def test_without_control_nothing_is_written(server, clock):
    async with one_device(GENSET, f"modbus: '{server.address}', profile: genset", clock, control=False) as devices:
        devices.command(A, {Point.RUN: 1, Point.SETPOINT: 50})
        await tick(devices, clock)
    assert {request[1] for request in server.requests} == {3}


async def test_one_device_can_be_released(server, clock):
    async with with_command(server, clock, "setpoint_kw: {address: 1, unit: kW, expires: 60 s}") as devices:
        devices.command(A, {Point.SETPOINT: 40})
        for key, writes in ((A._replace(asset="other"), 1), (A, 1)):
            devices.release(key)
            await tick(devices, clock, 30)
            assert len(server.writes) == writes
