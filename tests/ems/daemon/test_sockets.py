"""The daemon, the drivers and the simulator, joined by loopback sockets."""

import asyncio
import json
import os
import re
import signal
import subprocess
import sys
from datetime import timedelta

import aiohttp
import psutil
import pytest
from pytest import approx

from ems.daemon.daemon import Daemon
from ems.demo.clock import SteppedClock
from ems.history.store import reading
from grid.clock import SystemClock
from grid.readings import DeviceKey, Point
from simulator.face import Simulation
from tests.drivers.mosquitto import Mosquitto
from tests.ems.daemon.rig import START, site_file, steady
from tests.support import free_port, run_ems, until

SITE = """
control: {step: 15 min, horizon: 0 h}
reserve: {target: 99 %}
assets:
  town: {type: load, error: 2 %}
  diesel: {type: generator, min: 50 kW, max: 500 kW, cost: 0.3 /kWh}
  battery: {type: storage, capacity: 5 MWh, charge: 200 kW, discharge: 200 kW, cap: 123 kW, value: 0.01 /kWh}
"""
DIESEL, BATTERY = DeviceKey("diesel"), DeviceKey("battery")


def turning(daemon, simulation, clock):
    async def turn():
        clock.elapsed_s += 1
        await simulation.catch_up()
        await daemon.tick()
        await daemon.decided()

    return turn


def holds(simulation, key, power_kw):
    return simulation.plant.commanded and simulation.plant.read(key)[Point.SETPOINT] == approx(power_kw, abs=1.5)


@pytest.mark.parametrize("way", ["modbus", "rtu_over_tcp", "sunspec"])
async def test_the_optimisers_setpoints_arrive_over_each_protocol(tmp_path, way):
    file, address = site_file(SITE, tmp_path), f"127.0.0.1:{free_port()}"
    if way == "rtu_over_tcp":
        file = file.with_values({"assets.diesel.device.modbus": None, "assets.diesel.device.rtu_over_tcp": address})
    elif way == "sunspec":
        file = file.with_values({"assets.battery.device": {"modbus": address, "profile": "sunspec", "simulated": True}})
    site, clock = file.site(), SteppedClock(START, 1.0)
    assert bool(site.assets["battery"].devices[0].mqtt) == (way != "sunspec")
    async with (
        Simulation(site, steady(site, town=400), clock, outages=False) as simulation,
        Daemon(file, control=True, clock=clock) as daemon,
    ):
        # The stored energy is the cheaper, up to its cap.
        await until(
            lambda: holds(simulation, BATTERY, 123) and holds(simulation, DIESEL, 277),
            turning(daemon, simulation, clock),
        )
        decision = daemon.latest.cycle.decision
        assert decision.policy == "optimal" and decision.plan.setpoints["battery"].power_kw == approx(123)


async def test_against_mosquitto_through_an_outage_of_the_broker(tmp_path):
    broker = Mosquitto(tmp_path)
    forecast = {"topic": "forecast/town", "use": "replace"}
    file = site_file(SITE, tmp_path, broker=broker.address)
    file = file.with_values({"publish.broker": broker.address, "assets.town.forecast": forecast})
    site, clock = file.site(), SteppedClock(START, 20.0)
    await broker.start()
    try:
        async with (
            Simulation(site, steady(site, town=400), clock, outages=False, broker=broker.address) as simulation,
            Daemon(file, control=True, clock=clock) as daemon,
        ):
            turn = turning(daemon, simulation, clock)
            await until(lambda: holds(simulation, BATTERY, 123), turn)
            await broker.stop()
            await until(lambda: daemon.latest.cycle.state.assets["battery"].stale, turn)
            assert daemon.latest.cycle.decision.plan.setpoints["battery"].reserve_up_kw == 0
            await broker.start()
            await until(lambda: not daemon.latest.cycle.state.assets["battery"].stale, turn)

            values = {(START + timedelta(hours=hour)).isoformat(): 0.404 for hour in range(24)}
            await broker.publish("forecast/town", json.dumps({"unit": "MW", "values": values}), retain=True)

            async def next_step():
                clock.elapsed_s += 899 - clock.elapsed_s % 900
                await turn()

            await until(lambda: daemon.latest.cycle.forecast.values["town"][0] == approx(404), next_step)
    finally:
        await broker.stop()


async def test_ems_run_serves_its_state_and_leaves_a_safe_state_on_sigterm(tmp_path):
    file = site_file(SITE, tmp_path).with_values({"daemon.poll": "100 ms"})
    file.write(file.path)
    site = file.site()
    async with Simulation(site, steady(site, town=400), SystemClock(), outages=False) as simulation:
        command = (sys.executable, "-m", "ems", "run", file.path, "--control", "--port", "0")
        process = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        try:
            origin = re.search(r"http://[\d.:]+", (await process.stdout.readline()).decode())[0]
            await until(lambda: simulation.plant.commanded and simulation.plant.read(BATTERY)[Point.SETPOINT] > 100)
            async with aiohttp.ClientSession(origin, raise_for_status=True) as session:
                assert (await (await session.get("/api/state")).json())["mode"] == "control"
                assert "ems_stability_ratio" in await (await session.get("/metrics")).text()
                await (await session.get("/healthz")).read()
        finally:
            process.terminate()
            _, log = await process.communicate()
        assert process.returncode == 0 and b"Traceback" not in log, log
        await until(lambda: holds(simulation, BATTERY, 0))
        assert simulation.plant.read(DIESEL)[Point.RUN] == 1
    with reading(tmp_path / "site.state") as history:
        assert history.newest("events", 1)[0].data["message"].endswith("safe state.")


def test_ems_run_refuses_a_site_without_devices(tmp_path):
    (tmp_path / "site.yaml").write_text(f"format: 1\n{SITE}")
    run = run_ems("run", tmp_path / "site.yaml")
    assert run.status == 2 and "no asset has a device" in run.err
    assert not (tmp_path / "site.state").exists()


def start_demo(folder, *options):
    command = [sys.executable, "-m", "ems", "demo", "--speed", "100000", "--port", "0", *options]
    environment = os.environ | {"TMPDIR": str(folder)}
    return subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def test_the_demo_recovers_from_a_trip_and_leaves_no_files(tmp_path):
    out, err = (demo := start_demo(tmp_path, "--cycles", "4")).communicate(timeout=300)
    assert (demo.returncode, err) == (0, "")
    assert re.search(r"diesel_\w+ \d trips.*Deciding anew.*Recovered after.*Summary of 4 cycles", out, re.DOTALL)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_demo_leaves_no_process_and_no_files(tmp_path, stop):
    with start_demo(tmp_path) as demo:
        next(line for line in demo.stdout if "trips" in line)
        children = psutil.Process(demo.pid).children(recursive=True)
        demo.send_signal(stop)
        out, _ = demo.communicate(timeout=120)  # the island shares the error stream, so this waits for it too
    assert children and ("Summary" in out) == (stop == signal.SIGINT)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, timeout=10)[1])
    assert not list(tmp_path.iterdir())
