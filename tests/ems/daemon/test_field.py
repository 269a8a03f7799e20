"""Faults of the field, followed from the wire through the daemon to its history and its API."""

import asyncio
import json
import logging
import math
import shutil
from contextlib import ExitStack, asynccontextmanager, contextmanager
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import aiohttp
import pytest
from pytest import approx

from ems.daemon.daemon import Daemon
from ems.daemon.sequence import Phase
from ems.demo.clock import SteppedClock
from ems.history.store import reading
from ems.web.server import serve
from grid.readings import DeviceKey, Point
from simulator.face import Simulation
from tests.drivers.mosquitto import Mosquitto
from tests.drivers.rig import Server, floats
from tests.ems.daemon.rig import START, Rig, site_file, steady
from tests.support import until

SITE = """
control: {step: 1 min, horizon: 0 h}
reserve: {target: 99 %%}
assets:
  town: {type: load, error: 2 %%}
  diesel: {type: generator, min: 50 kW, max: 500 kW, cost: 0.3 /kWh}
  pv: {type: pv, rated: 200 kW, device: {%s}}
"""
PV = DeviceKey("pv")


@pytest.fixture(autouse=True)
def no_wait_for_the_silent(monkeypatch):
    monkeypatch.setattr("ems.daemon.daemon.FIRST_READINGS_S", 0.0)


class Field:
    """A simulated town and genset, beside PV that the test plays itself."""

    def __init__(self, folder, pv_device, change=None, pv_kw=0):
        self.file = site_file(SITE % pv_device, folder).with_values(change or {})
        site, self.clock = self.file.site(), SteppedClock(START, 1.0)
        self.simulation = Simulation(site, steady(site, town=400, pv=pv_kw), self.clock, outages=False)

    @asynccontextmanager
    async def running(self):
        self.daemon = Daemon(self.file, control=True, clock=self.clock)
        async with self.daemon, serve(self.daemon, None, 0) as link, aiohttp.ClientSession(link) as self.session:
            devices = self.daemon.devices
            await until(lambda: all(h.online for key, h in devices.health().items() if key != PV), devices.poll)
            await self.run(0)
            yield self.daemon

    async def run(self, duration_s, poll_s=10):
        for passed_s in [poll_s] * (duration_s // poll_s) or [0]:
            self.clock.elapsed_s += passed_s
            await self.simulation.catch_up()
            await self.daemon.devices.poll(wait_s=30)  # the fast loop's own patience is too short for a busy machine
            await self.daemon.tick()
            await self.daemon.decided()
            await self.daemon.devices.flush(30)

    async def state(self):
        """What the API says, read as strictly as a browser does."""
        reply = await self.session.get("/api/state", raise_for_status=True)
        return json.loads(await reply.text(), parse_constant=pytest.fail)

    def stored(self, table):
        with reading(self.daemon.folder) as history:
            return [record.data for record in history.records(table)]

    def pv_reading(self):
        return self.daemon.devices.readings()[PV][Point.POWER]


@pytest.fixture
async def broker(tmp_path):
    await (running := Mosquitto(tmp_path)).start()
    yield running
    await running.stop()


@contextmanager
def killed(daemon, monkeypatch):
    """Within this, the daemon ends as by SIGKILL: it sends nothing more, and the disk keeps what it had."""
    image = shutil.copytree(daemon.folder, daemon.folder.with_name("image"))
    with monkeypatch.context() as patch:
        patch.setattr(daemon.fast, "let_go", lambda _: {})
        yield
    shutil.rmtree(daemon.folder)
    image.rename(daemon.folder)


def told(state, code):
    return [alarm["message"] for alarm in state["alarms"] if alarm["code"] == code]


@pytest.mark.parametrize("jump_s", [0, -3600], ids=["the hour repeats", "the clock is set back"])
async def test_polls_stay_ten_seconds_apart_when_the_wall_clock_goes_back(tmp_path, jump_s):
    rig = Rig(tmp_path, change={"timezone": "Europe/Amsterdam", "daemon.poll": "10 s"})
    rig.clock.start = datetime(2025, 10, 26, 0 if not jump_s else 1, 59, 34, tzinfo=UTC)
    polls, poll = [], rig.wires.poll

    async def note_poll():
        polls.append((f"{rig.clock.now().astimezone(rig.site.zone):%T}", rig.clock.elapsed_s))
        await poll()

    async def sleep(duration_s):
        await rig.daemon.decided()
        rig.wait(duration_s)
        if rig.clock.elapsed_s == 26:
            rig.clock.start += timedelta(seconds=jump_s)
        if len(polls) > 6:
            raise asyncio.CancelledError

    async with rig:
        rig.wires.poll, rig.clock.sleep = note_poll, sleep
        with pytest.raises(asyncio.CancelledError):
            await rig.daemon.run()
    # The polls fall into line with the step that begins.
    assert [time for time, _ in polls[2:6]] == ["02:59:54", "02:00:00", "02:00:10", "02:00:20"]
    assert all(0 < later_s - at_s <= 10 for (_, at_s), (_, later_s) in pairwise(polls))


@pytest.mark.parametrize("jump", [timedelta(hours=-1), timedelta(hours=1)])
async def test_a_minimum_run_keeps_its_length_when_the_clock_is_set(tmp_path, jump):
    async with Rig(tmp_path, poll_s=60, change={"assets.dear.min_up": "1 h"}) as rig:
        await rig.daemon.actions.order("dear", 1, "on")
        await rig.run(600)
        await rig.daemon.actions.order("dear", 1, "auto")
        rig.clock.start += jump
        await rig.run(2940)
        assert rig.running("dear")[0] and rig.daemon.healthy
        await rig.run(1260)
        assert not rig.running("dear")[0]


async def test_a_killed_daemon_remembers_the_rest_of_a_stopped_genset(tmp_path, monkeypatch):
    rig = await Rig(tmp_path, poll_s=60).__aenter__()
    await rig.daemon.actions.order("cheap", None, "off")
    while rig.running("cheap") == [True]:
        await rig.run(60)
    await rig.daemon.actions.order("cheap", None, "auto")
    await rig.run(60)
    with killed(rig.daemon, monkeypatch):
        await rig.__aexit__()
    rig.wait(840)
    async with rig:
        assert ("history_lost", "") not in rig.alarms()
        await rig.run(2700 - 60)
        assert rig.running("cheap") == [False]
        await rig.run(780)  # to the next step; a timer begun anew at the restart would last beyond it
        assert rig.running("cheap") == [True]


@pytest.mark.parametrize("phase", [Phase.STARTING, Phase.LOADING])
async def test_a_genset_whose_link_drops_as_it_starts_is_not_told_to_stop(tmp_path, phase):
    async with Rig(tmp_path, change={"assets.dear.min_up": "1 h"}) as rig:
        await rig.run(120)
        rig.plant.step_load("town", 250)
        key, machine = DeviceKey("dear"), rig.daemon.fast.fleet.of["dear"][0]
        while machine.phase is not phase:
            await rig.run(5)
        rig.wires.silent.add(key)
        rig.wires.written.clear()
        await rig.run(600, poll_s=30)
        rig.wires.silent.clear()
        await rig.run(600, poll_s=30)
        assert {values[Point.RUN] for values in rig.wires.written[key]} == {1}
        assert rig.running("dear")[0] and machine.failures == 0


async def test_with_a_hole_in_its_history_it_plans_on_a_simpler_forecast_and_says_so(tmp_path):
    rig = Rig(tmp_path, poll_s=900, change={"assets.town.error": None})
    async with rig:
        await rig.run(95 * 900)
    rig.wait(7200)
    rig.wires.silent.add(DeviceKey("town"))
    rig.wires.silent.add(DeviceKey("cheap"))  # or the load would be inferred from the balance
    async with rig:
        decision = rig.daemon.latest.cycle.decision
        assert not decision.fallback and rig.plan["town"].power_kw == approx(-300, abs=5)
        assert ("simple_forecast", "town") in rig.alarms()


async def test_a_sentinel_reaches_neither_control_nor_totals_nor_training(tmp_path):
    async with Server() as inverter:
        # At this scale, a sentinel that slipped through would be a plausible 215 kW.
        registers = "power_kw: {address: 0, type: int32, unit: W, scale: 0.0001}"
        field = Field(tmp_path, f"modbus: '{inverter.address}', address_base: 0, registers: {{{registers}}}", pv_kw=100)
        inverter.put(0, divmod(10**9, 0x10000))
        async with field.simulation, field.running() as daemon:
            await field.run(110)
            for words in ([0x7FFF, 0xFFFF], [0x8000, 0]):
                inverter.put(0, words)
                await field.run(120)
                state = await field.state()
                assert state["assets"]["pv"]["power_kw"] is None and told(state, "reading_invalid")
                assert daemon.latest.cycle.decision.plan.setpoints["pv"].reserve_up_kw == 0
    assert state["totals"]["renewable_kwh"] == approx(100 * 110 / 3600)
    assert {row["power_kw"]["pv"] for row in field.stored("readings")} == {100, None}
    assert [step.get("pv") for step in field.stored("steps")] == [approx(100)] * 2 + [None] * 3


@pytest.mark.parametrize(("kind", "blank"), [("int16", [0x8000]), ("float32", floats(math.nan))])
async def test_control_goes_on_beside_a_sleeping_inverter(tmp_path, caplog, kind, blank):
    caplog.set_level(logging.INFO)
    async with Server() as inverter:
        inverter.put(0, blank)
        inverter.put(2, [2])
        registers = f"power_kw: {{address: 0, type: {kind}, unit: W}}, sleeping: {{address: 2, when: [2]}}"
        device = f"modbus: '{inverter.address}', address_base: 0, registers: {{{registers}}}"
        field = Field(tmp_path, device, {"control.step": "1 h", "assets.diesel.device.max_age": "1 h"})
        async with field.simulation, field.running() as daemon:
            await field.run(8 * 3600, poll_s=1800)
            state = await field.state()
    assert daemon.steps == 9 and daemon.latest.cycle.decision.plan.setpoints["diesel"].power_kw == approx(400)
    assert state["healthy"] and state["assets"]["pv"]["power_kw"] == 0 and not told(state, "stale")
    assert sum("sleep" in record.getMessage() for record in caplog.records) == 1


async def test_a_gap_in_a_feed_is_flagged_and_leaves_totals_and_json_sound(tmp_path, broker):
    field = Field(tmp_path, f"mqtt: '{broker.address}', topics: {{power_kw: {{topic: p, unit: kW}}}}", pv_kw=100)
    seen = []
    async with field.simulation, field.running() as daemon:
        send = await broker.connected(daemon.devices)
        for payload in ("100", "NaN", "unavailable", "100"):
            await send("p", payload)
            await field.run(9, poll_s=9)
            state = await field.state()
            seen.append((state["assets"]["pv"]["power_kw"], bool(told(state, "reading_invalid"))))
            assert "nan" not in (await (await field.session.get("/metrics")).text()).lower().split()
    assert seen == [(100, False), (None, True), (None, True), (100, False)]
    assert state["totals"]["renewable_kwh"] == approx(100 * 18 / 3600)


async def test_a_retained_reading_does_not_come_alive_in_a_restart(tmp_path, broker):
    field = Field(tmp_path, f"mqtt: '{broker.address}', topics: {{power_kw: {{topic: p, unit: W}}}}")
    async with field.simulation:
        async with field.running() as daemon:
            await broker.connected(daemon.devices)
            await broker.publish("p", "5000", retain=True)
            await until(lambda: field.pv_reading().good == 5)
        async with field.running() as daemon:
            await until(lambda: field.pv_reading().value == 5)
            await field.run(0)
            assert (await field.state())["assets"]["pv"]["power_kw"] is None
            assert daemon.latest.cycle.state.assets["pv"].stale


async def test_loop_and_page_run_and_name_a_point_that_was_never_published(tmp_path, broker):
    topics = "power_kw: {topic: p, unit: kW}, fault: {topic: f, on_change: true}"
    field = Field(tmp_path, f"mqtt: '{broker.address}', topics: {{{topics}}}")
    async with field.simulation, field.running() as daemon:
        send = await broker.connected(daemon.devices)
        await field.run(120)
        await send("p", "0")
        await field.run(1, poll_s=1)
        state = await field.state()
        assert state["healthy"] and daemon.steps == 3
        assert told(state, "reading_missing") == ["pv: fault was never received"]
        assert (await field.session.get("/")).status == 200


async def test_a_command_that_expires_holds_until_the_daemon_is_killed(tmp_path, monkeypatch):
    async with Server() as inverter:
        change = {"assets.diesel.device.expires": "60 s", "control.step": "15 min"}
        field = Field(tmp_path, f"modbus: '{inverter.address}', profile: renewable", change)
        plant = field.simulation.plant
        async with field.simulation:
            await (life := field.running()).__aenter__()
            await field.run(10)
            for _ in range(60):
                field.clock.elapsed_s += 10
                await field.simulation.catch_up()
                assert plant.commanded  # just before the daemon's next turn
                await field.run(0)
            with killed(field.daemon, monkeypatch):
                await life.__aexit__(None, None, None)
            field.clock.elapsed_s += 61
            await field.simulation.catch_up()
            assert not plant.commanded
            plant.advance(600)
    assert plant.unserved_kwh == 0


async def test_the_daily_writes_of_a_register_that_wears_are_counted_over_a_kill(tmp_path, monkeypatch):
    limit = "limit_kw: {address: 1, unit: kW, persistent: true, daily_writes: 1}"
    async with Server() as server:
        pv = f"modbus: '{server.address}', address_base: 0, registers: {{power_kw: {{address: 0, unit: kW}}, {limit}}}"
        field = Field(tmp_path, pv, {"daemon.record": "1 h"})
        async with field.simulation:
            with ExitStack() as dying:
                async with field.running() as daemon:
                    await field.run(30)
                    await daemon.journal.recorder.flush()
                    dying.enter_context(killed(daemon, monkeypatch))
            assert server.writes == [(1, [200])]
            server.put(1, [0])
            async with field.running():
                await field.run(30)
                assert len(server.writes) == 1 and told(await field.state(), "write_budget")
                field.clock.elapsed_s += 86_400
                await field.daemon.devices.poll(wait_s=30)
                await field.daemon.devices.flush(30)
                assert len(server.writes) == 2
