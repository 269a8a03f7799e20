"""The daemon decides from its readings as a replay would, and hears forecasts from outside."""

import asyncio
import gc
import threading
import tracemalloc

import numpy as np
import pytest
from pytest import approx

from ems.control.decide import Decider
from ems.daemon import cycles
from ems.replays import replay
from grid.forecasts import Timeline
from grid.readings import Point
from simulator import Plant
from tests.ems.daemon.rig import START, Rig

HYBRID = """
control: {step: 15 min, horizon: 2 h}
assets:
  town: {type: load}
  diesel: {type: generator, count: 2, min: 60 kW, max: 250 kW, cost: 0.3 /kWh, running_cost: 8 /h, min_up: 30 min}
  pv: {type: pv, rated: 400 kW}
  battery: {type: storage, capacity: 300 kWh, charge: 150 kW, discharge: 150 kW, charge_efficiency: 90 %}
"""


class Recording:
    """Plays a replay's observations back as the readings of devices."""

    def __init__(self, site, observation):
        self.site, self.observation = site, observation

    def advance(self, duration_s):
        pass

    def read(self, key):
        seen = self.observation.assets[key.asset]
        values = {Point.POWER: seen.power_kw, Point.AVAILABLE: seen.series_kw, Point.FAULT: 0}
        if key.asset == "diesel":
            values[Point.RUNNING] = on = key.machine < seen.running
            values[Point.POWER] = seen.power_kw / seen.running if on else 0.0
        if key.asset == "battery":
            values[Point.LEVEL] = seen.level_kwh / 300
        return {point: value for point, value in values.items() if value is not None}


async def test_the_live_path_and_the_replay_decide_alike(tmp_path, monkeypatch):
    hours = np.arange(24) / 4
    series = {"town": 300 + 120 * np.sin(hours), "pv": 380 * np.sin(hours / 2) ** 2}
    rig = Rig(tmp_path, HYBRID, control=False, poll_s=900, town=0, pv=0)
    observations, plans = [], []
    observe, step = Plant.observe, Plant.step
    monkeypatch.setattr(Plant, "observe", lambda plant: observations.append(observe(plant)) or observations[-1])
    monkeypatch.setattr(Plant, "step", lambda plant, plan: plans.append(plan) or step(plant, plan))
    replay(rig.site, timeline=Timeline(START, 900, 24, series), outages=False)

    rig.plant = rig.wires.plant = Recording(rig.site, observations[0])
    async with rig:
        for rig.plant.observation in observations[1:]:
            await rig.run(900)
    assert len({plan.setpoints["diesel"].running for plan in plans}) > 1
    for decided, plan in zip(rig.decided, plans, strict=True):
        for name, live in decided.cycle.decision.plan.setpoints.items():
            played = plan.setpoints[name]
            assert live.running == played.running
            assert (live.power_kw, live.reserve_up_kw) == approx((played.power_kw, played.reserve_up_kw), abs=1e-6)


async def test_a_forecast_file_is_read_again_and_a_bad_one_raises_an_alarm(tmp_path):
    def write(power_kw):
        rows = "".join(f"2025-03-03T{hour}:00Z,{power_kw}\n" for hour in range(10, 20))
        (tmp_path / "soon.csv").write_text(f"time,town\n{rows}")

    write(310)
    forecast = {"series": {"file": "soon.csv", "column": "town", "unit": "kW"}, "use": "replace"}
    async with Rig(tmp_path, poll_s=300, change={"assets.town.forecast": forecast}) as rig:
        assert rig.plan["town"].power_kw == approx(-310)
        write(305.5)
        await rig.run(900)
        assert rig.plan["town"].power_kw == approx(-305.5)
        (tmp_path / "soon.csv").write_text("503 Service Unavailable")
        await rig.run(900)
        assert ("outside_forecast", "") in rig.alarms() and rig.daemon.healthy


async def test_the_fast_loop_goes_on_while_a_solve_hangs(tmp_path, monkeypatch):
    monkeypatch.setattr(cycles, "GRACE_S", 0.0)
    rig = Rig(tmp_path, change={"control.time_limit": "100 ms"}, town=450)
    async with rig:
        await rig.run(60)
        release, decide = threading.Event(), Decider.decide
        monkeypatch.setattr(Decider, "decide", lambda *arguments: release.wait(60) and decide(*arguments))
        await rig.daemon.actions.set_target(0.999)
        async with asyncio.timeout(30):
            while not (("cycle_failed", "") in rig.alarms() and any(rig.running("dear"))):
                rig.wait(1)
                await rig.daemon.tick()
                await asyncio.sleep(0.01)
        release.set()
        await rig.daemon.decided()
        assert ("cycle_failed", "") not in rig.alarms()


@pytest.mark.slow
async def test_ten_thousand_decisions_leave_nothing_behind(tmp_path):
    async def replan(times):
        for _ in range(times):
            rig.daemon.schedule.call("a test")
            await rig.run(1, poll_s=1)
            rig.decided.clear()
            rig.wires.written.clear()
        gc.collect()
        return tracemalloc.get_traced_memory()[0], len(asyncio.all_tasks())

    async with Rig(tmp_path, change={"daemon.history_size": "2 MB"}) as rig:
        await replan(8000)
        tracemalloc.start()
        try:
            before, after = await replan(500), await replan(1500)
        finally:
            tracemalloc.stop()
    assert after[0] - before[0] < 150_000  # 100 bytes for each decision
    assert after[1] <= 3
    assert (tmp_path / "site.state" / "history.sqlite").stat().st_size < 2e6
