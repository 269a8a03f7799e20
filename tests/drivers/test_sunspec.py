"""Discovery, `ems scan` and control, on register dumps of real devices."""

import asyncio
import json
import re

import pytest

from grid.readings import Point
from tests.drivers.rig import BATTERY, PV, A, floats, good, one_device, tick
from tests.support import free_port, run_ems, shared, site_from, until

SMA = [1, 11, 12, 101, 120, 121, 122, 123, 124, 126, 127, 128, 131, 132, 160, 129, 130]
DAY, NIGHT = "sma/sunny_boy_3.6_2023-08-10.json", "sma/sunny_boy_3.6_2025-06-08_night.json"
DER, METER = "solarnetwork/test-data-der-01.txt", "solarnetwork/test-data-203-01.txt"


def load(server, name):
    text = shared(f"data/sunspec-dumps/{name}").read_text()
    pairs = re.findall(r"^\[(\d+)\]:\s*(0x\w+)", text, re.M) or json.loads(text)["holding"].items()
    server.memory[1] = {int(address): int(str(word), 0) for address, word in pairs}


def put_models(server, base, models):
    """Lay out models from {id: (length, {offset from the id: word})}, and return the address of each."""
    addresses, at = {}, base + 2
    server.put(base, [0x5375, 0x6E53])
    for number, (length, words) in models.items():
        server.put(at, [number, length, *(words.get(offset, 0) for offset in range(2, length + 2))])
        addresses[number], at = at, at + length + 2
    server.put(at, [0xFFFF, 0])
    return addresses


def model_address(server, number):
    at = 40002
    while server.get(at) != [number]:
        at += server.get(at + 1)[0] + 2
    return at


async def scan(server, *options):
    return await asyncio.to_thread(run_ems, "scan", server.address, *options)


def sunspec(server, clock, asset, more=""):
    return one_device(asset, f"modbus: '{server.address}', profile: sunspec{more}", clock)


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize(
    ("name", "maker", "models", "power_kw", "frequency_hz"),
    [
        (DAY, "SMA", SMA, 1.08, 49.98),
        (NIGHT, "SMA", SMA, None, None),
        ("solarnetwork/test-data-103-01.txt", "SolarEdge", [1, 103], 0, 59.99),
        ("solarnetwork/test-data-103-05.txt", "SMA", [103 if n == 101 else n for n in SMA], 14.47, 49.95),
        ("solarnetwork/test-data-113-01.txt", "Fronius", [1, 113, 120, 121, 122, 123, 160], 0.07, 50.05),
        (METER, "Veris", [1, 203], 6.54, 60.01),
        ("solarnetwork/test-data-203-02.txt", "Elkor", [1, 203], 0.9768, 60),
        ("solarnetwork/test-data-204-01.txt", "ACCUENERGY", [1, 204], 0, 0),
        (DER, "OutBack", [1, 202, *range(701, 716), 64122], 0, 60),
    ],
)
async def test_scan_of_complete_dumps(server, strict, name, maker, models, power_kw, frequency_hz):
    load(server, name)
    server.strict = strict
    found = (await scan(server, "--json")).json
    assert maker in found["manufacturer"]
    assert [found[key] for key in ("models", "power_kw", "frequency_hz")] == [models, power_kw, frequency_hz]
    assert found["warnings"] == []
    assert {request[1] for request in server.requests} == {3}


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize(
    ("name", "power_kw"), [("se17k_3phase", 0.865), ("issue827_u1", -5.008), ("issue755_u1", -0.03816)]
)
async def test_scan_of_partial_dumps(server, strict, name, power_kw):
    load(server, f"solaredge/{name}.json")
    server.strict = strict
    run = await scan(server, "--json")
    assert (run.json["manufacturer"], run.json["models"][:2], run.json["power_kw"]) == ("SolarEdge", [1, 103], power_kw)
    assert "partial" in run.err


@pytest.mark.parametrize("base", [0, 39_999, 40_000, 40_001, 50_000])
async def test_the_printed_block_works(server, clock, base):
    put_models(server, base, {1: (66, {2: 0x5B62, 3: 0x5D1B}), 103: (50, {14: 1234, 15: 1})})
    server.strict = True
    run = await scan(server)
    assert "[b]" in run.out
    assert "\x1b" not in run.out
    block = run.out[run.out.index("device:") :].replace("\n", "\n    ")
    device = site_from(f"assets:\n  a:\n    type: pv\n    rated: 20 kW\n    {block}").assets["a"].devices[0]
    assert (device.modbus, device.profile) == (server.address, "sunspec")
    async with sunspec(server, clock, PV) as devices:
        await tick(devices, clock)
        assert good(devices, Point.POWER) == pytest.approx(12.34)


async def test_scan_says_why_it_found_nothing(server):
    nobody = await asyncio.to_thread(run_ems, "scan", f"127.0.0.1:{free_port()}", "--json")
    plain = await scan(server)
    server.silent = {1}
    silent = await scan(server, "--timeout", "0.05")
    assert [(run.status, run.out) for run in (nobody, plain, silent)] == [(1, "")] * 3
    assert "cannot connect" in nobody.err
    assert "no SunSpec marker" in plain.err
    assert "did not answer" in silent.err


@pytest.mark.parametrize("arguments", [["localhost:99999"], ["http://x"], ["localhost:1", "--raw", "9-3"]])
def test_scan_refuses_bad_arguments(arguments):
    run = run_ems("scan", *arguments)
    assert run.status == 2
    assert "Fix:" in run.err


async def test_scan_shows_raw_words(server):
    server.put(10, floats(49.5))
    server.strict = True
    assert (await scan(server, "--raw", "9-11", "--json")).json["words"] == {"9": None, "10": 0x4246, "11": 0}
    assert re.search(r"10 +0x4246 +16966 +16966 +49.5 ", (await scan(server, "--raw", "9-11")).out)


async def test_an_inverter_found_at_night_counts_as_zero_and_then_wakes(server, clock):
    load(server, NIGHT)
    async with sunspec(server, clock, "type: pv, rated: 3.6 kW") as devices:
        await tick(devices, clock)
        assert (good(devices, Point.POWER), devices.alarms()) == (0, [])
        load(server, DAY)
        await tick(devices, clock)
        assert [good(devices, Point.POWER), good(devices, Point.FREQUENCY)] == pytest.approx([1.08, 49.98])


async def test_controls_that_were_blank_at_night_are_found_in_the_morning(server, clock):
    put_models(server, 0, {1: (66, {}), 103: (50, {14: 0x8000, 38: 2}), 123: (24, {23: 0x8000})})
    async with sunspec(server, clock, PV) as devices:
        devices.command(A, {Point.LIMIT: 30})
        await tick(devices, clock)
        assert (server.writes, devices.alarms()) == ([], [])
        put_models(server, 0, {1: (66, {}), 103: (50, {14: 500, 38: 4}), 123: (24, {})})
        for _ in range(2):
            await tick(devices, clock)
        assert good(devices, Point.LIMIT) == 30


@pytest.mark.parametrize(("asset", "power_kw"), [("type: load", -6.54), ("type: grid, import_limit: 9 kW", 6.54)])
async def test_a_meter_takes_its_sign_from_the_asset(server, clock, asset, power_kw):
    load(server, METER)
    async with sunspec(server, clock, asset) as devices:
        await tick(devices, clock)
        assert good(devices, Point.POWER) == pytest.approx(power_kw)


async def test_a_limit_is_a_share_of_the_inverters_own_rating(server, clock):
    load(server, "solarnetwork/test-data-113-01.txt")  # 3 kW, behind 4 kW of modules
    at = model_address(server, 123)
    async with sunspec(server, clock, "type: pv, rated: 4 kW", ", expires: 60 s") as devices:
        server.put(at + 5, [10])  # left over, and switched off
        await tick(devices, clock)
        assert good(devices, Point.LIMIT) == 3
        devices.command(A, {Point.LIMIT: 1.5})
        await tick(devices, clock)
        assert server.writes == [(at + 5, [50]), (at + 7, [60]), (at + 9, [1])]
        devices.command(A, {Point.LIMIT: 4})
        assert await devices.flush(30)
        assert server.get(at + 5) == [100]


async def test_storage_of_the_700_series(server, clock):
    load(server, DER)
    at = model_address(server, 704)
    server.put(at + 55, [0])  # WSet_SF
    async with sunspec(server, clock, BATTERY) as devices:
        devices.command(A, {Point.SETPOINT: -2})
        await tick(devices, clock)
        assert [good(devices, Point.LEVEL), good(devices, Point.SETPOINT)] == pytest.approx([1, -2])
    assert server.writes == [(at + 24, [0xFFFF, 0x10000 - 2000]), (at + 23, [1]), (at + 22, [1])]


async def test_storage_of_model_124_with_its_own_revert_timer(server, clock):
    storage = {2: 5000, 8: 655, 15: 30, 18: 1, 22: 0xFFFF, 25: 0xFFFE}  # 50 kW, 65.5 %, reverts after 30 s
    at = put_models(server, 40_000, {1: (66, {}), 103: (50, {}), 124: (24, storage)})[124]
    async with sunspec(server, clock, BATTERY) as devices:
        devices.command(A, {Point.SETPOINT: -10})
        await tick(devices, clock)
        assert [good(devices, Point.LEVEL), good(devices, Point.SETPOINT)] == pytest.approx([0.655, -10])
        assert server.writes == [(at + 12, [0x10000 - 2000]), (at + 13, [2000]), (at + 5, [3])]
        await tick(devices, clock, 10)
        assert len(server.writes) == 6


async def test_a_map_that_moved_during_an_outage_is_found_again(server, clock):
    put_models(server, 40_000, {1: (65, {}), 103: (50, {14: 1000})})
    async with sunspec(server, clock, PV, ", timeout: 0.3 s") as devices:
        await tick(devices, clock)
        server.silent = {1}
        await tick(devices, clock)
        server.silent = set()
        put_models(server, 40_000, {1: (66, {}), 103: (50, {14: 2000})})
        clock.elapsed_s += 60
        await until(lambda: devices.health()[A].online, devices.poll)
        assert good(devices, Point.POWER) == 2


async def test_the_level_of_model_802_and_a_chosen_meter(server, clock):
    battery = {11: 805, 56: 0xFFFF}  # SoC and its scale factor
    put_models(server, 0, {1: (66, {}), 103: (50, {14: 1000}), 203: (105, {18: 3000}), 802: (62, battery)})
    async with sunspec(server, clock, BATTERY, ", model: 203, reversed: true") as devices:
        await tick(devices, clock)
        assert [good(devices, Point.LEVEL), good(devices, Point.POWER)] == pytest.approx([0.805, -3])
