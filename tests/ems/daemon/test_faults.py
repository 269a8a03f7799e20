"""Faults of the field, met by the whole daemon."""

import logging
import sqlite3
from datetime import timedelta

import pytest
from pytest import approx

from ems.control.decide import Decider
from ems.daemon.daemon import Daemon
from ems.daemon.schedule import NEW_STEP
from ems.history.store import reading
from grid.errors import InputError
from grid.readings import DeviceKey, Point
from tests.ems.daemon.rig import ISLAND, START, Rig

BATTERY = """
control: {step: 15 min, horizon: 0 h}
reserve: {target: 99 %}
assets:
  town: {type: load, error: 2 %}
  diesel: {type: generator, min: 50 kW, max: 500 kW, cost: 0.3 /kWh, running_cost: 10 /h}
  battery: {type: storage, capacity: 5 MWh, charge: 400 kW, discharge: 400 kW, level: 90 %, value: 0.01 /kWh}
"""


async def test_shadow_mode_decides_and_never_writes(tmp_path):
    async with Rig(tmp_path, control=False) as rig:
        rig.plant.trip("cheap")
        await rig.run(960, poll_s=30)
    assert rig.daemon.steps == 2
    assert rig.plan["cheap"].running == 0 and rig.plan["dear"].power_kw == approx(300)
    assert not rig.wires.written


async def test_a_trip_is_answered_at_the_next_poll(tmp_path):
    async with Rig(tmp_path, change={"assets.cheap.mtbf": "10 h"}) as rig:
        await rig.run(120)
        assert rig.running("cheap") == [True]
        rig.plant.trip("cheap")
        await rig.run(5)
        assert rig.decided[-1].reasons == ["cheap reports a fault"]
        assert ("machine_failed", "cheap") in rig.alarms()
        await rig.run(900)
        assert rig.plant.frequency_hz() == approx(50, abs=0.01)
        assert rig.read("town") == approx(-300)


@pytest.mark.parametrize("poll_s", [2, 60])
async def test_a_machine_is_unloaded_only_once_its_replacement_carries_load(tmp_path, poll_s):
    async with Rig(tmp_path, poll_s=poll_s, change={"assets.dear.start_delay": "2 min"}) as rig:
        await rig.run(120)
        assert rig.running("dear") == [False, False]
        await rig.daemon.actions.order("cheap", None, "out_of_service")
        seen = []
        await rig.run(
            300 + 5 * poll_s, lambda: seen.append((rig.read("cheap"), rig.read("dear"), rig.plant.frequency_hz()))
        )
    assert all(cheap_kw == approx(300, abs=1) for cheap_kw, dear_kw, _ in seen if not dear_kw)
    assert seen[-1][:2] == approx((0, 300), abs=1)
    assert [cheap_kw for cheap_kw, *_ in seen if cheap_kw][-1] < 150  # it stops from its minimum
    assert len(rig.decided) == 2
    assert min(hz for *_, hz in seen) > 49.5
    assert rig.plant.unserved_kwh == 0


async def test_a_genset_that_never_starts_is_retried_locked_out_and_replaced(tmp_path):
    change = {"assets.cheap.min_down": None, "assets.cheap.sequence": {"timeout": "1 min", "retry_after": "3 min"}}
    rig = Rig(tmp_path, change=change)
    async with rig:
        await rig.daemon.actions.order("cheap", None, "off")
        await rig.run(120)
        rig.plant.refuse_start("cheap")
        await rig.daemon.actions.order("cheap", None, "auto")
        runs = []
        await rig.run(1200, lambda: runs.append(rig.wires.written[DeviceKey("cheap")][-1][Point.RUN]))
        starts = [index * rig.poll_s for index in range(1, len(runs)) if runs[index] > runs[index - 1]]
        assert len(starts) == 3
        assert starts[1] - starts[0] >= 240 and starts[2] - starts[1] >= 240
        assert ("locked_out", "cheap") in rig.alarms()
        assert sum(rig.running("dear")) == 1 and rig.plant.unserved_kwh == 0
    rig.plant.repair("cheap")
    async with rig:
        await rig.run(120)
        assert ("locked_out", "cheap") in rig.alarms()
        await rig.daemon.actions.clear_lock_out("cheap")
        await rig.run(120)
        assert rig.running("cheap") == [True]


async def test_a_silent_battery_loses_its_reserve_and_a_genset_starts(tmp_path):
    async with Rig(tmp_path, BATTERY) as rig:
        await rig.run(180)
        assert rig.running("diesel") == [False] and rig.read("battery") == approx(300)
        rig.wires.silent.add(DeviceKey("battery"))
        await rig.run(30)
        assert rig.plan["battery"].reserve_up_kw == 0
        assert rig.running("diesel") == [True]
        assert ("stale", "battery") in rig.alarms()
        await rig.run(120)
    assert rig.plant.unserved_kwh == 0


async def test_a_setpoint_that_is_not_taken_is_planned_around(tmp_path):
    async with Rig(tmp_path, BATTERY) as rig:
        await rig.run(120)
        rig.wires.deaf[DeviceKey("battery")] = 50.0
        await rig.run(300)
        assert rig.plan["battery"].power_kw == approx(50) and rig.plan["diesel"].power_kw == approx(250)
        assert rig.read("diesel") == approx(250, abs=2)
        assert rig.plant.frequency_hz() == approx(50, abs=0.01)


async def test_a_genset_that_started_while_its_link_was_down_is_not_told_to_stop(tmp_path):
    spare = DeviceKey("dear", 1)
    async with Rig(tmp_path) as rig:
        await rig.run(120)
        assert rig.wires.written[spare][-1][Point.RUN] == 0 and spare not in rig.wires.released
        rig.wires.silent.add(spare)
        rig.wires.written[spare].clear()
        await rig.run(10)
        rig.plant.command(spare, {Point.RUN: 1.0})
        await rig.run(30)
        assert spare in rig.wires.released and not rig.wires.written[spare]
        rig.wires.silent.clear()
        await rig.run(5)
        assert rig.wires.written[spare][0][Point.RUN] == 1


async def test_a_fast_loop_that_keeps_failing_lets_commands_expire(tmp_path, monkeypatch):
    async with Rig(tmp_path, poll_s=1) as rig:
        await rig.run(2)
        monkeypatch.setattr(rig.daemon.fast, "commands", lambda _: 1 / 0)
        await rig.run(5)
        assert ("loop_failed", "") in rig.alarms() and None not in rig.wires.released
        await rig.run(10)
        assert None in rig.wires.released


async def test_a_safe_state_that_is_not_confirmed_raises_an_alarm(tmp_path):
    async def never(wait_s=0):
        return False

    async with Rig(tmp_path) as rig:
        await rig.run(10)
        rig.wires.flush = never
        await rig.daemon.actions.set_mode("shadow")
        assert ("not_left_safe", "") in rig.alarms()


async def test_a_device_that_appears_late_is_adopted(tmp_path):
    rig = Rig(tmp_path, town=600)
    late = DeviceKey("dear", 1)
    rig.wires.silent.add(late)
    async with rig:
        await rig.run(300)
        assert rig.daemon.latest.cycle.state.assets["dear"].available == 1
        assert late not in rig.wires.written  # it might be running, and must not be told to stop
        rig.wires.silent.clear()
        await rig.run(10)
        assert rig.daemon.latest.cycle.state.assets["dear"].available == 2


@pytest.mark.parametrize("jump", [timedelta(hours=-1), timedelta(hours=5)])
async def test_a_jump_of_the_clock_leaves_timers_alone_and_brings_a_new_plan(tmp_path, caplog, jump):
    async with Rig(tmp_path) as rig:
        await rig.daemon.actions.order("cheap", None, "off")
        await rig.run(120)
        await rig.daemon.actions.order("cheap", None, "auto")
        await rig.run(600, poll_s=30)
        rig.clock.start += jump
        await rig.run(30, poll_s=30)
        assert rig.decided[-1].reasons[0].startswith("the clock jumped")
        assert any("clock jumped" in r.message and r.levelno == logging.WARNING for r in caplog.records)
        await rig.run(2820, poll_s=30)
        assert rig.running("cheap") == [False]
        await rig.run(1200, poll_s=30)
        assert rig.running("cheap") == [True]
    assert [d.at_s for d in rig.decided if NEW_STEP in d.reasons] == [900, 1800, 2700, 3600, 4500]


async def test_a_restart_keeps_the_rest_of_a_stopped_genset(tmp_path):
    rig = Rig(tmp_path, poll_s=30)
    async with rig:
        await rig.daemon.actions.order("cheap", None, "off")
        await rig.run(240)
        assert rig.running("cheap") == [False]
        await rig.daemon.actions.order("cheap", None, "auto")
    rig.wait(900)
    async with rig:
        await rig.run(2400)
        assert rig.running("cheap") == [False]
        await rig.run(1200)
        assert rig.running("cheap") == [True]


async def test_a_restart_keeps_what_the_forecaster_has_learned(tmp_path):
    rig = Rig(tmp_path, poll_s=60, town=345)
    async with rig:
        await rig.run(1800)
    rig.wires.silent |= set(rig.wires.points)
    async with rig:
        assert rig.daemon.latest.cycle.forecast.values["town"][0] == approx(345)


def truncate(path):
    path.write_bytes(path.read_bytes()[:5000])


def renumber(path):
    connection = sqlite3.connect(path)
    connection.execute("PRAGMA user_version = 2")
    connection.close()


@pytest.mark.parametrize(
    "spoil", [truncate, renumber, lambda path: path.chmod(0o444), lambda path: path.write_text("")]
)
async def test_a_bad_history_is_set_aside_and_timers_are_cautious(tmp_path, spoil):
    rig = Rig(tmp_path, poll_s=60)
    async with rig:
        await rig.daemon.actions.order("cheap", None, "off")
        await rig.run(480)
    rig.wait(7020)
    path = tmp_path / "site.state" / "history.sqlite"
    spoil(path)
    spoiled = path.read_bytes()
    async with rig:
        assert ("history_lost", "") in rig.alarms()
        await rig.run(3540)
        assert rig.running("cheap") == [False]
        await rig.run(900)
        assert rig.running("cheap") == [True]
    assert path.with_name("history-set-aside-1.sqlite").read_bytes() == spoiled
    with reading(path.parent) as history:
        assert len(list(history.records("decisions"))) == 6


async def test_control_starts_though_nothing_can_be_stored(tmp_path):
    (tmp_path / "site.state").write_text("a file where the folder should be")
    async with Rig(tmp_path) as rig:
        await rig.run(60)
        assert ("history_unwritable", "") in rig.alarms()
        assert rig.read("cheap", Point.SETPOINT) == approx(300, abs=5)


async def test_a_failed_cycle_has_a_safe_answer_and_an_alarm(tmp_path, monkeypatch):
    async with Rig(tmp_path, town=450) as rig:
        await rig.run(120)
        with monkeypatch.context() as patch:
            patch.setattr(Decider, "decide", lambda *_: 1 / 0)
            await rig.run(900)
            assert ("cycle_failed", "") in rig.alarms() and not rig.daemon.healthy
            assert rig.running("cheap") == [True] and sum(rig.running("dear")) == 1
            assert rig.plant.frequency_hz() == approx(50, abs=0.02) and rig.plant.unserved_kwh == 0
        await rig.run(300)
        assert ("cycle_failed", "") not in rig.alarms() and rig.daemon.healthy


async def test_stopping_leaves_the_generators_in_charge(tmp_path):
    async with Rig(tmp_path, BATTERY, town=600) as rig:
        await rig.run(300)
        assert rig.read("battery") > 300
    assert rig.read("battery", Point.SETPOINT) == approx(100, abs=2)  # what the genset cannot take
    assert rig.read("diesel", Point.RUN) == 1 and rig.read("diesel", Point.SETPOINT) == approx(500)
    rig.wait(600)
    assert rig.plant.unserved_kwh == 0


async def test_stopping_does_not_leave_the_island_on_a_battery_alone(tmp_path):
    async with Rig(tmp_path, BATTERY) as rig:
        await rig.run(180)
        assert rig.running("diesel") == [False]
    rig.wait(24 * 3600)
    assert rig.read("diesel") == approx(300) and rig.plant.unserved_kwh == 0


async def test_a_load_is_not_shed_because_its_supply_cannot_be_seen(tmp_path):
    rig = Rig(tmp_path)
    rig.wires.silent = {key for key in rig.wires.points if key.asset != "town"}
    async with rig:
        await rig.run(300)
        assert rig.plan["town"].withheld_kw == approx(300)
        assert rig.read("town") == approx(-300)


async def test_a_silent_battery_keeps_its_load_while_nothing_can_take_it(tmp_path):
    async with Rig(tmp_path, BATTERY) as rig:
        await rig.run(180)
        rig.plant.trip("diesel")
        rig.wires.silent.add(DeviceKey("battery"))
        await rig.run(120)
        assert rig.wires.written[DeviceKey("battery")][-1][Point.SETPOINT] == approx(300, abs=2)
        assert ("kept_running", "battery") in rig.alarms() and rig.plant.unserved_kwh == 0


async def test_only_one_daemon_controls_the_devices_but_others_may_watch(tmp_path):
    async with Rig(tmp_path) as rig:
        elsewhere = rig.file.with_values({"name": "Copy"})
        with pytest.raises(InputError, match="unit 1: another daemon"):
            await Daemon(elsewhere, control=True, state_dir=tmp_path / "other").__aenter__()
        with pytest.raises(InputError, match="its own --state-dir"):
            await Daemon(elsewhere).__aenter__()
        watcher = Daemon(elsewhere, state_dir=tmp_path / "other")
        watcher.devices = rig.wires
        async with watcher:
            assert watcher.mode == "shadow"


async def test_cycles_begin_with_the_steps_whenever_the_daemon_was_started(tmp_path):
    rig = Rig(tmp_path, ISLAND, poll_s=10)
    rig.wait(410)
    async with rig:
        await rig.run(1500)
    assert [(d.at - START).total_seconds() for d in rig.decided] == [410, 900, 1800]
