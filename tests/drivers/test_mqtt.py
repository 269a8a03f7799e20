"""MQTT devices, against Mosquitto."""

import asyncio
import json
import logging
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import psutil
import pytest

from drivers import Devices
from drivers.mqtt import connection
from drivers.mqtt.payload import ABSENT, parse, parse_time, pick
from grid.errors import InputError
from grid.readings import Point, Quality
from grid.site.device import Broker
from tests.drivers.mosquitto import Mosquitto
from tests.drivers.rig import GENSET, PV, A, codes, good, one_device, tick
from tests.support import ROOT, program, site_from, until


@pytest.fixture
async def broker(tmp_path):
    running = Mosquitto(tmp_path)
    await running.start()
    yield running
    await running.stop()


def with_topics(broker, clock, topics, asset=PV, more=""):
    return one_device(asset, f"mqtt: '{broker.address}', topics: {{{topics}}}{more}", clock)


def quality(devices, point=Point.POWER):
    return devices.readings()[A][point].quality


async def test_gaps_in_a_feed_are_flagged(broker, clock):
    async with with_topics(broker, clock, "power_kw: {topic: p, unit: kW}") as devices:
        send = await broker.connected(devices)
        for junk in ("NaN", "unavailable", "", "1e999", "9" * 5000, "true", "{}", "[" * 5000, b"\xff\xfe", "12,5"):
            await send("p", " 100\n")
            assert good(devices, Point.POWER) == 100
            await send("p", junk)
            assert (quality(devices), codes(devices)) == (Quality.INVALID, ["reading_invalid"]), junk


async def test_a_retained_reading_is_fresh_only_by_its_timestamp(broker, clock):
    topics = (
        "power_kw: {topic: p, unit: W}, available_kw: {topic: a, path: w, timestamp: t, unit: W}, "
        "frequency_hz: {topic: f, path: hz, timestamp: t}, fault: {topic: x, path: x, timestamp: t}"
    )
    await broker.publish("p", "5000", retain=True)
    for topic, age_s in (("a", 3), ("f", 3600), ("x", -3600)):
        stamp = (clock.now() - timedelta(seconds=age_s)).isoformat()
        await broker.publish(topic, json.dumps({"w": 6000, "hz": 50, "x": 0, "t": stamp}), retain=True)
    async with with_topics(broker, clock, topics) as devices:
        send = await broker.connected(devices)
        readings = devices.readings()[A].values()
        assert [(r.value, r.quality) for r in readings] == [(5, "stale"), (6, "good"), (50, "stale"), (0, "stale")]
        clock.elapsed_s += 8
        assert quality(devices, Point.AVAILABLE) is Quality.STALE
        await send("p", "5000")
        assert good(devices, Point.POWER) == 5


async def test_a_gateway_that_repeats_an_old_measurement_goes_stale(broker, clock):
    async with with_topics(broker, clock, "power_kw: {topic: p, path: kw, timestamp: t, unit: kW}") as devices:
        send = await broker.connected(devices)
        frozen = json.dumps({"kw": 1, "t": clock.now().timestamp() + 3600})  # and its clock is an hour ahead
        await send("p", frozen)
        assert good(devices, Point.POWER) == 1
        clock.elapsed_s += 11
        await send("p", frozen)
        assert quality(devices) is Quality.STALE


async def test_values_expire_without_the_broker_and_return_with_it(broker, clock):
    async with with_topics(broker, clock, "power_kw: {topic: p, unit: kW}") as devices:
        await (await broker.connected(devices))("p", "1")
        await broker.stop()
        await until(lambda: devices.health()[A].failures > 3)
        clock.elapsed_s += 300
        assert (quality(devices), codes(devices)) == (Quality.STALE, ["device_offline"])
        await broker.start()
        await until(lambda: good(devices, Point.POWER) == 2, partial(broker.publish, "p", "2"))
        assert not devices.alarms()


async def test_a_topic_published_on_change(broker, clock):
    topics = "power_kw: {topic: p, unit: kW}, running: {topic: r, on_change: true}"
    async with with_topics(broker, clock, topics, GENSET, ", availability: lwt") as devices:
        send = await broker.connected(devices)
        await send("p", "1")
        assert [alarm.message for alarm in devices.alarms()] == ["a: running was never received"]
        await send("r", "ON")
        clock.elapsed_s += 3600
        assert good(devices, Point.RUNNING) is None
        await send("p", "1")
        assert good(devices, Point.RUNNING) == 1
        await send("lwt", "offline")
        assert (good(devices, Point.POWER), good(devices, Point.RUNNING), codes(devices)) == (
            None,
            None,
            ["device_offline"],
        )


async def test_commands_are_published_and_read_back(broker, clock):
    site = site_from(f"assets: {{'a/#+': {{{GENSET}, device: {{mqtt: '{broker.address}', profile: genset}}}}}}")
    key, topic, heard = ("a/#+", 0), "plant/a%2F%23%2B/1", []
    async with Devices(site, clock, control=True) as devices:
        devices.broker(Broker.model_validate({"host": broker.address})).subscribe(f"{topic}/set/+", heard.append)
        send = await broker.connected(devices)
        devices.command(key, {Point.SETPOINT: 120.0})
        for _ in range(8):
            await send(f"{topic}/state", '{"setpoint_kw": 50}')
            await tick(devices, clock)
        assert heard == [(f"{topic}/set/setpoint_kw", b"100", False)] * 3
        assert devices.stuck() == {key: {Point.SETPOINT: 50}}
        await send(f"{topic}/state", '{"setpoint_kw": 100}')
        assert devices.stuck() == {}
        clock.elapsed_s += 11
        assert f"nothing heard from {broker.address} {topic}/state;" in devices.alarms()[0].message


async def test_a_payload_template_and_no_retained_command(broker, clock):
    topics = """power_kw: {topic: p, unit: W}, limit_kw: {write: cmd, unit: '%', payload: '{"pct": {value}}'}"""
    heard, later = [], []
    async with with_topics(broker, clock, topics) as devices:
        devices.broker(Broker.model_validate({"host": broker.address})).subscribe("cmd", heard.append)
        send = await broker.connected(devices)
        devices.command(A, {Point.LIMIT: 12.5})
        assert await devices.flush(30)
        await tick(devices, clock, 5)
        await send("p", "1")
    assert [json.loads(message.payload) for message in heard] == [{"pct": 12.5}]
    async with broker.listener() as listener:
        listener.subscribe("#", later.append)
        await until(lambda: later)
    assert later == [("ems/Site/status", b"offline", True)]


async def test_the_last_will_speaks_for_a_killed_daemon(broker):
    script = (
        "import asyncio; from drivers.mqtt.connection import Broker, Connection\n"
        "async def main():\n"
        f"    async with Connection(Broker(host='{broker.address}'), 'status'): await asyncio.sleep(60)\n"
        "asyncio.run(main())"
    )
    heard = []
    async with broker.listener() as listener:
        listener.subscribe("status", lambda message: heard.append(message.payload))
        daemon = await asyncio.create_subprocess_exec(sys.executable, "-c", script, cwd=ROOT)
        try:
            await until(lambda: heard)
        finally:
            daemon.kill()
            await daemon.wait()
        await until(lambda: heard == [b"online", b"offline"])


async def test_tls_and_passwords(tmp_path, clock, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    certificate = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out ca.pem -subj /CN=test"
    )
    run = partial(subprocess.run, cwd=tmp_path, check=True, capture_output=True)
    run([program("openssl"), *certificate.split(), "-addext", "subjectAltName=IP:127.0.0.1"])
    run([program("mosquitto_passwd"), "-c", "-b", "users", "ems", "s3cret word"])
    (tmp_path / "password").write_bytes(b"\xef\xbb\xbfs3cret word\r\n")
    monkeypatch.setenv("RIGHT", "s3cret word")
    monkeypatch.setenv("WRONG", "s3cret guess")
    broker = Mosquitto(tmp_path)
    await broker.start(f"certfile {tmp_path}/ca.pem\nkeyfile {tmp_path}/key.pem\npassword_file {tmp_path}/users")

    async def outcome(settings):
        device = f"mqtt: {{host: '{broker.address}', username: ems, {settings}}}, profile: renewable"
        site = site_from(f"assets: {{a: {{{PV}, device: {{{device}}}}}}}", tmp_path)
        async with Devices(site, clock) as devices:
            link = devices.broker(site.assets["a"].devices[0].mqtt)
            await until(lambda: link.connected or link.error)
            assert "s3cret" not in f"{site!r} {link!r} {devices.health()} {devices.alarms()}"
            return link.error

    try:
        assert await outcome("ca_file: ca.pem, password_env: RIGHT") == ""
        assert await outcome("ca_file: ca.pem, password_file: password") == ""
        assert "Not authorized" in await outcome("ca_file: ca.pem, password_env: WRONG")
        assert "certificate verify failed" in await outcome("tls: true, password_env: RIGHT")
        for settings, cause in (("password_env: UNSET_", "not set"), ("ca_file: users", "cannot be used for TLS")):
            with pytest.raises(InputError, match=cause):
                await outcome(settings)
    finally:
        await broker.stop()
    assert "s3cret" not in caplog.text


async def test_a_broker_that_accepts_and_says_nothing_leaks_no_sockets(clock, monkeypatch):
    monkeypatch.setattr(connection, "TIMEOUT_S", 0.02)

    async def ignore(reader, writer):
        await reader.read()
        writer.close()

    async with await asyncio.start_server(ignore, "127.0.0.1", 0) as mute:
        device = f"mqtt: '127.0.0.1:{mute.sockets[0].getsockname()[1]}', profile: renewable"
        files, tasks = psutil.Process().num_fds(), len(asyncio.all_tasks())
        async with one_device(PV, device, clock) as devices:
            await until(lambda: devices.health()[A].failures >= 15)
            assert psutil.Process().num_fds() <= files + 6
            assert len(asyncio.all_tasks()) <= tasks + 8


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("m.phases[1].w", 7),
        ("$.m.phases.1.w", 7),
        ("a.b", 3),
        ("m.phases[2].w", ABSENT),
        ("x.y", ABSENT),
        ("n.y", None),
    ],
)
def test_json_paths(path, value):
    assert pick(parse(b'\xef\xbb\xbf{"m": {"phases": [{}, {"w": 7}]}, "a.b": 3, "n": null}'), path) is value


@pytest.mark.parametrize(
    "written", ["2025-10-26T01:30:00Z", "2025-10-26T02:30:00", 1761442200, "1761442200", 1761442200e3]
)
def test_timestamps_also_in_the_hour_that_repeats(written):
    time = datetime(2025, 10, 26, 1, 30, tzinfo=UTC)
    assert parse_time(written, ZoneInfo("Europe/Amsterdam"), time + timedelta(seconds=2)) == time
