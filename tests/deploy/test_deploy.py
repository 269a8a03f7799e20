"""The files in deploy/, judged by the programs that read them."""

import asyncio
import getpass
import json
import os
import re
import shlex
import socket
import subprocess
import sys
import tomllib
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path

import aiohttp
import aiomqtt
import pytest
from ruamel.yaml import YAML

from drivers import Devices
from grid.clock import SystemClock
from grid.readings import DeviceKey, Point
from simulator.face import Simulation
from tests.ems.daemon.rig import Rig, site_file, steady
from tests.ems.daemon.test_sockets import SITE
from tests.support import ROOT, free_port, program, site_from, until

DEPLOY = ROOT / "deploy"
UNIT = (DEPLOY / "systemd" / "island-ems.service").read_text()
ALERTS = DEPLOY / "prometheus" / "alerts.yml"
DASHBOARD = DEPLOY / "grafana" / "dashboard.json"
EMS = str(Path(sys.executable).with_name("ems"))


def succeeds(name, *arguments, **options):
    done = subprocess.run([program(name), *arguments], capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def setting(key):
    return re.search(f"^{key}=(.*)", UNIT, re.MULTILINE)[1]


def test_systemd_takes_the_unit_and_finds_it_hardened(tmp_path):
    unit = tmp_path / "island-ems.service"
    unit.write_text(UNIT.replace("/opt/island-ems/bin/ems", EMS))
    assert "island-ems.service" not in succeeds("systemd-analyze", "verify", unit)  # an unknown key only warns
    succeeds("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


async def test_the_units_command_gets_ready_and_serves_every_metric_that_is_watched(tmp_path):
    file = site_file(SITE, tmp_path).with_values(
        {"daemon.poll": "100 ms", "assets.pv": {"type": "pv", "rated": "9 kW"}}
    )
    file.write(file.path)
    command = setting("ExecStart").replace("/opt/island-ems/bin/ems", EMS).replace("$EMS_OPTIONS", "--control --port 0")
    command = [re.sub("/etc/island-ems|%S", str(tmp_path), word) for word in shlex.split(command)]
    site, loop = file.site(), asyncio.get_running_loop()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0ems-test-{os.getpid()}")
        manager.setblocking(False)
        environment = os.environ | {"NOTIFY_SOCKET": f"@ems-test-{os.getpid()}"}
        async with asyncio.timeout(300), Simulation(site, steady(site, town=400, pv=0), SystemClock(), outages=False):
            process = await asyncio.create_subprocess_exec(*command, env=environment, stdout=subprocess.PIPE)
            try:
                link = (await process.stdout.readline()).decode().split()[1]
                told = (await loop.sock_recv(manager, 200)).decode().split()
                async with aiohttp.ClientSession(link, raise_for_status=True) as session:
                    await session.get("/healthz")
                    metrics = await (await session.get("/metrics")).text()
            finally:
                process.terminate()
                await process.communicate()
    assert process.returncode == 0
    assert told == ["READY=1", "WATCHDOG=1", f"WATCHDOG_USEC={setting('WatchdogSec')}000000"]
    assert "token" not in link  # it would land in the journal
    assert (tmp_path / setting("StateDirectory") / "history.sqlite").exists()
    succeeds("promtool", "check", "metrics", input=metrics)
    watched = set(re.findall(r"ems_\w+", ALERTS.read_text() + DASHBOARD.read_text()))
    served = set(re.findall(r"^(?:# TYPE )?(ems_\w+)", metrics, re.MULTILINE))  # an unknown value has no sample
    assert len(watched) > 15 and watched - served == set()


async def test_the_watchdog_follows_the_sites_step(tmp_path, monkeypatch):
    told = []
    monkeypatch.setattr("ems.daemon.systemd.notify", lambda *lines: told.extend(lines))
    async with Rig(tmp_path, change={"control.step": "1 h"}):
        assert 2 * 3600 < int(told[-1].removeprefix("WATCHDOG_USEC=")) / 1e6 < 2.1 * 3600


def test_prometheus_takes_its_files_and_every_alert_is_tested():
    cases = Path(__file__).with_name("alerts_test.yml")
    succeeds("promtool", "check", "config", DEPLOY / "prometheus" / "prometheus.yml")
    succeeds("promtool", "test", "rules", cases)
    assert set(re.findall(r"alert: (\w+)", ALERTS.read_text())) == set(re.findall(r"Ems\w+", cases.read_text()))


def test_the_dashboards_queries_are_valid(tmp_path):
    queries = [target["expr"] for panel in json.loads(DASHBOARD.read_text())["panels"] for target in panel["targets"]]
    rules = [{"record": f"query:{index}", "expr": query} for index, query in enumerate(queries)]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "dashboard", "rules": rules}]}))
    assert f"{len(queries)} rules found" in succeeds("promtool", "check", "rules", tmp_path / "rules.yml")


def test_the_container_gets_every_package_and_file_that_it_needs():
    folder = DEPLOY / "container"
    copied = re.findall(r"^COPY (?!--)(.*) \S+$", (folder / "Containerfile").read_text(), re.MULTILINE)
    copied = set(" ".join(copied).split())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert {*project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"], project["project"]["readme"]} <= copied
    services = YAML(typ="safe").load(folder / "compose.yaml")["services"]
    mounted = [folder / mount.split(":")[0] for s in services.values() for mount in s["volumes"] if mount[0] == "."]
    assert all(path.exists() for path in (*mounted, *(ROOT / name for name in copied)))
    assert services["ems"]["command"].split()[:-1] == setting("ExecStart").replace("%S", "/var/lib").split()[1:-1]


@pytest.fixture
async def ports(tmp_path):
    """Mosquitto with the shipped files, moved to this folder and to free loopback ports: plain, and TLS."""
    plain, tls = free_port(), free_port()
    text = "".join(path.read_text() for path in sorted((DEPLOY / "mosquitto").glob("*.conf")))
    text = text.replace("listener 1883", f"listener {plain}").replace("listener 8883", f"listener {tls} 127.0.0.1")
    text = text.replace("acl_file /etc/mosquitto", f"acl_file {DEPLOY / 'mosquitto'}")
    text = re.sub("/etc/mosquitto(/certs)?", str(tmp_path), text)
    (tmp_path / "mosquitto.conf").write_text(f"user {getpass.getuser()}\n{text}")
    users = ("ems", "shadow", "viewer", "battery", "pv")
    (tmp_path / "island-ems.passwords").write_text("".join(f"{user}:{user} secret\n" for user in users))
    succeeds("mosquitto_passwd", "-U", tmp_path / "island-ems.passwords")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout broker.key -out broker.crt"
    succeeds("openssl", *request.split(), "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1", cwd=tmp_path)
    broker = await asyncio.create_subprocess_exec(
        program("mosquitto"), "-c", tmp_path / "mosquitto.conf", stderr=subprocess.PIPE
    )
    while b" running" not in (line := await broker.stderr.readline()):
        assert line, "Mosquitto did not start"
    yield plain, tls
    broker.kill()
    await broker.communicate()


def login(port, user, **options):
    return aiomqtt.Client("127.0.0.1", port, username=user, password=user and f"{user} secret", **options)


async def test_the_broker_refuses_the_anonymous_and_the_unknown(ports, tmp_path):
    encrypted = {"tls_params": aiomqtt.TLSParameters(ca_certs=str(tmp_path / "broker.crt"))}
    for port, options in zip(ports, ({}, encrypted), strict=True):
        for user in (None, "stranger"):
            with pytest.raises(aiomqtt.MqttError, match="Not authorized"):
                await login(port, user, **options).__aenter__()


async def test_only_the_daemon_commands_and_a_device_speaks_only_for_itself(ports):
    command, state, status = "plant/battery/1/set/setpoint_kw", "plant/battery/1/state", "ems/Site/status"
    async with asyncio.timeout(60), AsyncExitStack() as stack:
        users = ("shadow", "viewer", "pv", "battery", "ems")
        clients = {user: await stack.enter_async_context(login(ports[0], user)) for user in users}
        for client in clients.values():
            await client.subscribe("#")
        for user, client in clients.items():
            for topic in (command, state, status):  # the last of all is one that everybody hears
                await client.publish(topic, user, qos=1)
        heard = {user: [] for user in users}
        for user, client in clients.items():
            while (status, "ems") not in heard[user]:
                message = await anext(client.messages)
                heard[user].append((message.topic.value, message.payload.decode()))
    assert heard["ems"] == heard["shadow"] == [(state, "battery"), (command, "ems"), (status, "ems")]
    assert heard["battery"] == [(command, "ems"), (status, "ems")]
    assert heard["pv"] == heard["viewer"] == [(status, "ems")]


async def test_the_drivers_work_within_the_brokers_rights(ports, tmp_path):
    (tmp_path / "password").write_text("ems secret\n")
    broker = f"{{host: '127.0.0.1:{ports[1]}', ca_file: broker.crt, username: ems, password_file: password}}"
    store = "type: storage, capacity: 9 kWh, charge: 9 kW, discharge: 9 kW"
    site = site_from(f"assets: {{battery: {{{store}, device: {{mqtt: {broker}, profile: battery}}}}}}", tmp_path)
    key = DeviceKey("battery")
    async with (
        asyncio.timeout(60),
        login(ports[0], "battery") as battery,
        Devices(site, SystemClock(), True) as devices,
    ):
        await battery.subscribe("plant/battery/1/set/+")
        report = partial(battery.publish, "plant/battery/1/state", '{"power_kw": 3, "setpoint_kw": 3}')
        await until(lambda: devices.readings()[key][Point.POWER].good == 3, report)
        devices.command(key, {Point.SETPOINT: 5})
        await until(lambda: len(battery.messages), devices.flush)
        assert (await anext(battery.messages)).payload == b"5"
