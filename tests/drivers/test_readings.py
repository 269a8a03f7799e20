"""What becomes of the words that a Modbus device sends."""

import logging
import math
from datetime import timedelta

import pytest

from grid.readings import Point, Quality
from tests.drivers.rig import BATTERY, GENSET, PV, A, codes, floats, good, one_device, tick


def inline(server, registers, base=0):
    return f"modbus: '{server.address}', address_base: {base}, registers: {{{registers}}}"


async def test_a_profile_is_read_in_one_request(server, clock):
    server.put(0, [*floats(-12.5, 0, 40, 49.5), 0, 1])
    async with one_device(BATTERY, f"modbus: '{server.address}', profile: battery", clock) as devices:
        assert devices.readings()[A][Point.POWER].quality is Quality.MISSING
        assert await devices.wait_ready(30)
        values = [good(devices, point) for point in (Point.POWER, Point.LEVEL, Point.FREQUENCY, Point.FAULT)]
        assert values == pytest.approx([-12.5, 0.4, 49.5, 1])
        assert set(server.requests) == {(1, 3, 0, 20)}
        assert devices.readings()[A][Point.POWER].time == clock.now()
        assert not devices.alarms()


async def test_a_sentinel_never_reaches_control(server, clock):
    async with one_device(GENSET, inline(server, "power_kw: {address: 0, type: int32, unit: W}"), clock) as devices:
        seen = []
        for words in ([0, 5000], [0x7FFF, 0xFFFF], [0x8000, 0], [0, 6000]):
            server.put(0, words)
            await tick(devices, clock)
            seen.append((devices.readings()[A][Point.POWER].value, codes(devices)))
    assert seen == [(5, []), (None, ["reading_invalid"]), (None, ["reading_invalid"]), (6, [])]


@pytest.mark.parametrize(("kind", "blank"), [("int16", [0x8000]), ("float32", floats(math.nan))])
async def test_a_sleeping_inverter_counts_as_zero_and_is_logged_once(server, clock, caplog, kind, blank):
    caplog.set_level(logging.INFO, "drivers")
    registers = f"power_kw: {{address: 0, type: {kind}, unit: W}}, sleeping: {{address: 2, when: [2]}}"
    server.put(0, blank)
    server.put(2, [2])
    async with one_device(PV, inline(server, registers), clock) as devices:
        for _ in range(48):
            await tick(devices, clock, 900)
            assert good(devices, Point.POWER) == 0
            assert not devices.alarms()
        assert len(caplog.records) == 1
        clock.elapsed_s += 60
        assert good(devices, Point.POWER) is None  # an old "sleeping" proves nothing
        server.put(2, [4])
        await tick(devices, clock)
        assert good(devices, Point.POWER) is None  # awake and blank is unknown


async def test_value_and_scale_factor_come_from_one_request(server, clock):
    registers = "power_kw: {address: 1, type: int16, unit: W, scale_factor: 100}"
    async with one_device(PV, inline(server, registers, base=1) + ", max_gap: 0", clock) as devices:
        for watts, factor, power_kw in ((6000, 0xFFFF, 0.6), (700, 0, 0.7)):
            server.put(0, [watts])
            server.put(99, [factor])
            await tick(devices, clock)
            assert good(devices, Point.POWER) == pytest.approx(power_kw)
    assert server.requests == [(1, 3, 0, 100)] * 2


async def test_a_map_shifted_by_one_register_is_implausible(server, clock):
    server.put(0, floats(230.4, 49.98, 81.3, 49.97))
    registers = "power_kw: {address: 2, type: float32, unit: kW}, frequency_hz: {address: 4, type: float32}"
    async with one_device(GENSET, inline(server, registers, base=1), clock) as devices:
        await tick(devices, clock)
        assert (good(devices, Point.POWER), good(devices, Point.FREQUENCY)) == (None, None)
        assert "implausible" in devices.alarms()[0].message


async def test_stated_plausibility_and_reversed_meter(server, clock):
    registers = "power_kw: {address: 0, unit: W, plausible: [-9000, 0]}"
    async with one_device("type: load", inline(server, registers) + ", reversed: true", clock) as devices:
        for watts, power_kw in ((9000, -9), (9001, None)):
            server.put(0, [watts])
            await tick(devices, clock)
            assert good(devices, Point.POWER) == power_kw


async def test_a_device_that_refuses_holes_is_read_in_parts(server, clock):
    server.strict = True
    server.put(0, [42])
    server.put(5, [1])
    registers = "power_kw: {address: 0, unit: kW}, running: {address: 5}, fault: {address: 9}"
    async with one_device(GENSET, inline(server, registers), clock) as devices:
        await tick(devices, clock)
        assert [good(devices, point) for point in (Point.POWER, Point.RUNNING, Point.FAULT)] == [42, 1, None]
        assert [alarm.message for alarm in devices.alarms()] == ["a: fault is refused by the device (illegal address)"]


async def test_each_table_and_the_request_size(server, clock):
    server.put(0, [7, 1, 0, 0, 0, 50])
    registers = (
        "power_kw: {address: 0, unit: kW, table: input}, frequency_hz: {address: 5, table: input}, "
        "running: {address: 1, table: discrete}, fault: {address: 2, table: coil}"
    )
    async with one_device(GENSET, inline(server, registers) + ", max_request: 4", clock) as devices:
        await tick(devices, clock)
        assert [reading.good for reading in devices.readings()[A].values()] == [7, 50, 1, 0]
    assert sorted(server.requests) == [(1, 1, 2, 1), (1, 2, 1, 1), (1, 4, 0, 1), (1, 4, 5, 1)]


async def test_ages_ignore_the_wall_clock(server, clock):
    async with one_device(GENSET, f"modbus: '{server.address}', profile: genset", clock) as devices:
        await tick(devices, clock)
        clock.start += timedelta(hours=1)
        assert good(devices, Point.POWER) == 0
        clock.start -= timedelta(hours=2)
        clock.elapsed_s += 11
        assert devices.readings()[A][Point.POWER].quality is Quality.STALE


async def test_on_a_fast_clock_only_a_failing_device_goes_stale(server, clock):
    clock.speed = 900
    async with one_device(GENSET, f"modbus: '{server.address}', profile: genset, timeout: 0.3 s", clock) as devices:
        await tick(devices, clock)
        clock.elapsed_s += 200
        assert good(devices, Point.POWER) == 0
        server.silent = {1}
        await tick(devices, clock)
        assert good(devices, Point.POWER) is None
