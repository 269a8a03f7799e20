import asyncio
import contextlib
import json
import re
import struct
import subprocess
from datetime import timedelta

import aiomqtt
import pytest
from pymodbus.client import AsyncModbusTcpClient
from pytest import approx
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from drivers import Devices
from grid.clock import SystemClock
from grid.errors import InputError
from grid.readings import DeviceKey, Point
from grid.site import SiteFile
from simulator.face import Simulation, read_scenario, wire
from simulator.face.broker import EmbeddedBroker
from tests.simulator.plants import START, timeline
from tests.support import free_port, program

ASSETS = {
    "town": "type: load",
    "diesel": "type: generator, max: 500 kW, min: 50 kW, count: 2",
    "pv": "type: pv, rated: 400 kW",
    "battery": "type: storage, capacity: 10 MWh, charge: 200 kW, discharge: 200 kW, level: 20 %",
}
TOWN, DIESEL, PV, BATTERY = map(DeviceKey, ASSETS)


class HandClock:
    speed = 1.0
    time_s = 0.0

    def now(self):
        return START + timedelta(seconds=self.time_s)

    def monotonic_s(self):
        return self.time_s


def wired(**devices):
    lines = [
        f"  {name}: {{{keys}{', device: ' + devices[name] if name in devices else ''}}}"
        for name, keys in ASSETS.items()
    ]
    return wire(SiteFile.parse("\n".join(["format: 1", "assets:", *lines]))).site()


def simulate(site, **options):
    clock = HandClock()
    simulation = Simulation(site, timeline(site, town=400, pv=150), clock, **options)

    async def run(duration_s):
        clock.time_s += duration_s
        await simulation.catch_up()

    simulation.run = run
    return simulation


def modbus(profile, more=""):
    return f"{{modbus: '127.0.0.1:{free_port()}', profile: {profile}, simulated: true{more}}}"


def port_of(site, name):
    return site.assets[name].devices[0].endpoint.port


async def until(condition, devices=None):
    async with asyncio.timeout(60):
        while not condition():
            if devices:
                await devices.poll()
                await devices.flush()
            await asyncio.sleep(0.02)


def shows(devices, key, point, value, tolerance=0.5):
    reading = devices.readings()[key].get(point)
    return reading and reading.good is not None and abs(reading.good - value) <= tolerance


@contextlib.asynccontextmanager
async def raw_client(port):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)

    async def ask(body, unit=1, timeout_s=30):
        writer.write(struct.pack(">HHHB", 7, 0, len(body) + 1, unit) + body)
        header = await asyncio.wait_for(reader.readexactly(7), timeout_s)
        return await reader.readexactly(header[5] - 1)

    with contextlib.closing(writer):
        yield ask


async def test_the_drivers_read_and_command_it_over_both_protocols_and_it_leaves_no_task():
    site, before = wired(), asyncio.all_tasks()
    assert site.assets["diesel"].devices[1].modbus and site.assets["battery"].devices[0].mqtt
    async with simulate(site) as simulation, Devices(site, SystemClock(), control=True) as devices:
        await until(lambda: shows(devices, TOWN, Point.POWER, -400) and shows(devices, PV, Point.POWER, 150), devices)
        devices.command(DIESEL, {Point.RUN: 1, Point.SETPOINT: 350})
        devices.command(PV, {Point.LIMIT: 100})
        devices.command(BATTERY, {Point.SETPOINT: -50})
        wanted = (DIESEL, Point.SETPOINT, 350), (PV, Point.LIMIT, 100), (BATTERY, Point.SETPOINT, -50)
        await until(lambda: all(shows(devices, *one) for one in wanted), devices)
        await simulation.run(120)
        await until(lambda: all(shows(devices, key, Point.POWER, kw) for key, _, kw in wanted), devices)
        assert simulation.plant.frequency_hz() == approx(50, abs=0.01)
    await until(lambda: asyncio.all_tasks() == before)


async def test_mbpoll_reads_and_writes_it():
    site = wired()

    async def mbpoll(name, address, *values):
        options = [
            program("mbpoll"),
            "-1",
            "-0",
            "-B",
            "-o",
            "10",
            "-t",
            "4:float",
            "-r",
            address,
            "-p",
            port_of(site, name),
        ]
        command = list(map(str, [*options, "127.0.0.1", *values]))
        return (await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True, check=True)).stdout

    async with simulate(site) as simulation:
        assert re.search(r"\[0\]:\s+-400\b", await mbpoll("town", 0))
        await mbpoll("diesel", 12, 321.5)
        assert simulation.plant.read(DIESEL)[Point.SETPOINT] == 321.5


async def test_bad_requests_get_the_exceptions_of_the_specification():
    site = wired()
    async with simulate(site), raw_client(port_of(site, "diesel")) as ask:
        assert await ask(bytes.fromhex("03 0064 0001")) == b"\x83\x02"
        assert await ask(bytes.fromhex("03 0000 00ff")) == b"\x83\x03"
        assert await ask(bytes.fromhex("06 0000 0001")) == b"\x86\x02"
        assert await ask(bytes.fromhex("41 0000")) == b"\xc1\x01"
        assert await ask(bytes.fromhex("03 0000 0001"), unit=9) == b"\x83\x0b"
        assert (await ask(bytes.fromhex("10 000c")))[0] == 0x90
        assert await ask(bytes.fromhex("03 0008 0001")) == b"\x03\x02\x00\x01"


async def test_a_float_can_arrive_word_by_word_and_reads_back_clamped():
    site = wired()
    async with simulate(site) as simulation, raw_client(port_of(site, "diesel")) as ask:
        for value, held in ((123.456, 123.456), (9000, 500)):
            data = struct.pack(">f", value)
            await ask(bytes.fromhex("06 000c") + data[:2])
            await ask(bytes.fromhex("06 000d") + data[2:])
            assert simulation.plant.read(DIESEL)[Point.SETPOINT] == approx(held)
            assert (await ask(bytes.fromhex("03 000c 0002")))[2:] == struct.pack(">f", held)


async def test_a_device_can_be_silent_or_late():
    site, request = wired(), bytes.fromhex("03 0008 0001")
    async with simulate(site) as simulation, raw_client(port_of(site, "diesel")) as ask:
        simulation.silence("diesel")
        with pytest.raises(TimeoutError):
            await ask(request, timeout_s=0.2)
        simulation.silence("diesel", silent=False)
        assert await ask(request) == b"\x03\x02\x00\x01"
        simulation.delay_replies("diesel", delay_s=600)
        with pytest.raises(TimeoutError):
            await ask(request, timeout_s=0.2)


async def test_a_silent_or_late_mqtt_device_is_not_heard_while_its_neighbour_is():
    site = wired()
    async with simulate(site) as simulation:
        for hold_back in (lambda: simulation.silence("pv"), lambda: simulation.delay_replies("pv", delay_s=600)):
            simulation.silence("pv", silent=False)
            hold_back()
            await simulation.run(1)
            async with aiomqtt.Client("127.0.0.1", port_of(site, "pv")) as client:
                await client.subscribe("plant/#")
                heard = []
                while heard.count("plant/battery/1/state") < 5:
                    await simulation.run(1)
                    heard.append(str((await asyncio.wait_for(anext(client.messages), 60)).topic))
            assert heard[2:] == ["plant/battery/1/state"] * (len(heard) - 2)


async def test_own_registers_are_served_over_rtu_with_their_scale_factor():
    registers = "{power_kw: {address: 31, table: input, type: int16, unit: W, scale: -1, scale_factor: 33}}"
    port = free_port()
    site = wired(
        town=f"{{rtu_over_tcp: '127.0.0.1:{port}', unit: 4, simulated: true, address_base: 1, registers: {registers}}}"
    )
    async with simulate(site), AsyncModbusTcpClient("127.0.0.1", port=port, framer="rtu", timeout=30) as client:
        value, _, exponent = (await client.read_input_registers(30, count=3, device_id=4)).registers
    assert value * 10**exponent == 400_000


async def test_pysunspec2_and_our_driver_both_understand_its_sunspec():
    site = wired(pv=modbus("sunspec"), battery=modbus("sunspec"), town=modbus("sunspec"))

    def scan(name):
        device = SunSpecModbusClientDeviceTCP(slave_id=1, ipport=port_of(site, name), timeout=30)
        device.scan()
        device.close()
        return device.models

    async with simulate(site) as simulation:
        pv, battery, town = [await asyncio.to_thread(scan, name) for name in ("pv", "battery", "town")]
        assert (pv[1][0].Mn.value, pv[103][0].W.cvalue, pv[103][0].St.value) == ("island-ems", 150_000, 4)
        assert (pv[121][0].WMax.cvalue, pv[103][0].A.value) == (400_000, None)
        assert (battery[713][0].SoC.cvalue, battery[701][0].Hz.cvalue, town[203][0].W.cvalue) == (20, 50, 400_000)
        async with Devices(site, SystemClock(), control=True) as devices:
            await until(
                lambda: shows(devices, TOWN, Point.POWER, -400) and shows(devices, PV, Point.FAULT, 0, 0), devices
            )
            devices.command(PV, {Point.LIMIT: 100})
            devices.command(BATTERY, {Point.SETPOINT: -50})
            read = simulation.plant.read
            await until(lambda: (read(PV)[Point.LIMIT], read(BATTERY)[Point.SETPOINT]) == approx((100, -50)), devices)
            simulation.trip("pv")
            await until(lambda: shows(devices, PV, Point.FAULT, 1, 0), devices)


async def test_own_topics_work_on_a_broker_that_the_user_names():
    address = f"127.0.0.1:{free_port()}"
    topics = """{power_kw: {topic: inv/data, path: 'ac.phases[1].w', unit: W, timestamp: t},
                 limit_kw: {write: inv/set, payload: '{"pct": {value}}', unit: '%'}}"""
    site = wired(pv=f"{{mqtt: '{address}', simulated: true, topics: {topics}}}")
    endpoint = site.assets["pv"].devices[0].endpoint
    broker = EmbeddedBroker(endpoint)
    await broker.start()
    try:
        async with simulate(site, broker=address) as simulation, aiomqtt.Client(*endpoint) as client:
            await client.subscribe("inv/data")
            message = await asyncio.wait_for(anext(client.messages), 60)
            assert json.loads(message.payload) == {"ac": {"phases": [None, {"w": 150_000}]}, "t": START.isoformat()}
            for payload in (b"\xff", '{"pct": "lots"}', '{"pct": NaN}', '{"pct":25}'):
                await client.publish("inv/set", payload)
            await until(lambda: simulation.plant.read(PV)[Point.LIMIT] == 100)
    finally:
        await broker.stop()


async def test_a_scenario_is_played_at_its_times(tmp_path):
    path = tmp_path / "faults.yaml"
    path.write_text("""format: 1
events:
  - {at: 20 min, do: stop_broker, for: 5 min}
  - {at: 1 min, do: step_load, asset: town, power: -100 kW, for: 2 min}
  - {at: 10 min, do: trip, asset: diesel, machine: 2, for: 1 min}
""")
    site = wired()
    async with (
        simulate(site, scenario=read_scenario(path, site)) as simulation,
        Devices(site, SystemClock()) as devices,
    ):
        await simulation.run(630)
        assert simulation.plant.load_kwh == approx((400 * 630 - 100 * 120) / 3600)
        assert simulation.plant.read(DeviceKey("diesel", 1))[Point.FAULT] == 1
        await simulation.run(600)
        assert simulation.plant.read(DeviceKey("diesel", 1))[Point.FAULT] == 0
        with pytest.raises(ConnectionRefusedError):
            await asyncio.open_connection("127.0.0.1", port_of(site, "pv"))
        simulation.trip("pv")
        await simulation.run(600)
        await until(lambda: shows(devices, PV, Point.FAULT, 1, 0), devices)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ("{at: 1 s, do: trip, asset: deisel}", "did you mean diesel"),
        ("{at: 1 s, do: trip, asset: diesel, machine: 3}", "diesel has 2 devices"),
        ("{at: 1, do: trip, asset: diesel}", "has no unit"),
        ("{at: 1 s, do: step_load, asset: town}", "step_load needs it"),
        ("{at: 1 s, do: step_load, asset: pv, power: 1 kW}", "pv is not a load"),
        ("{at: 1 s, do: refuse_start, asset: pv}", "not started and stopped"),
    ],
)
def test_a_mistake_in_a_scenario_names_its_line(tmp_path, event, words):
    path = tmp_path / "faults.yaml"
    path.write_text(f"format: 1\nevents:\n  - {{at: 0 s, do: stop_broker}}\n  - {event}\n")
    with pytest.raises(InputError, match=f"(?s)faults.yaml:4.*{words}"):
        read_scenario(path, wired())


async def test_commands_lapse_with_the_revert_timer():
    site = wired()
    async with simulate(site, revert_s=60) as simulation, raw_client(port_of(site, "diesel")) as ask:
        for _ in range(3):
            await ask(bytes.fromhex("06 000b 0001"))
            await simulation.run(50)
            assert simulation.plant.commanded
        await simulation.run(20)
        assert not simulation.plant.commanded


async def test_a_real_device_is_not_served_and_can_be_read_into_the_balance():
    block = modbus("battery")
    bench, mixed = wired(battery=block), wired(battery=block.replace("true", "false"))
    async with simulate(bench) as hardware, simulate(mixed, read_real=True) as simulation:
        assert BATTERY not in simulation.served
        hardware.plant.command(BATTERY, {Point.SETPOINT: -70, Point.RESERVE_UP: 0, Point.RESERVE_DOWN: 0})
        await hardware.run(180)

        def diesel_kw():
            simulation.plant.advance(30)
            return sum(simulation.plant.read(DeviceKey("diesel", n))[Point.POWER] for n in (0, 1))

        await until(lambda: diesel_kw() == approx(400 - 150 + 70, abs=0.5))


@pytest.mark.parametrize(
    ("pv", "battery", "words"),
    [
        ("modbus: '192.0.2.1', simulated: true", "serial: /dev/null", "not a loopback address"),
        ("modbus: 'localhost:5999', simulated: true", "modbus: '127.0.0.1:5999', unit: 2", "real device of battery"),
        ("mqtt: localhost, topic: a, simulated: true", "mqtt: localhost, topic: a", "real device of battery"),
        ("modbus: localhost, simulated: true", "modbus: localhost, simulated: true", "pv is unit 1"),
        ("serial: /dev/null, simulated: true", "modbus: localhost", "no serial port"),
    ],
)
def test_addresses_that_are_not_its_to_take_are_refused_before_any_socket_opens(pv, battery, words):
    with pytest.raises(InputError, match=words):
        simulate(wired(pv=f"{{{pv}, profile: generic}}", battery=f"{{{battery}, profile: generic}}"))


async def test_a_taken_port_is_named_and_the_other_ports_are_given_back():
    site = wired()
    async with await asyncio.start_server(lambda *_: None, "127.0.0.1", port_of(site, "pv")):
        with pytest.raises(InputError, match=f"{port_of(site, 'pv')}: the port is taken"):
            await simulate(site).__aenter__()
    async with simulate(site), raw_client(port_of(site, "diesel")) as ask:
        assert await ask(bytes.fromhex("03 0008 0001")) == b"\x03\x02\x00\x01"
