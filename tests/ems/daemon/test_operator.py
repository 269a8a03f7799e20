"""What the operator does and sees."""

import json
import logging
import socket
import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx

from ems.control.decide import Decider
from ems.daemon.logs import BURST, RateLimit
from grid.errors import InputError
from grid.readings import DeviceKey
from tests.ems.daemon.rig import ISLAND, Rig
from tests.support import program


async def test_orders_bring_a_decision_are_recorded_and_outlast_a_restart(tmp_path):
    rig = Rig(tmp_path)
    async with rig:
        await rig.daemon.actions.order("dear", 2, "on")
        await rig.daemon.actions.order("dear", 1, "out_of_service")
        await rig.daemon.actions.set_target(0.9999)
        await rig.run(60)
        assert rig.running("dear") == [False, True]
        assert rig.decided[1].reasons[0] == "the operator forced dear 2 on"
    async with rig:
        state = rig.daemon.snapshot()
        assert [machine["order"] for machine in state["assets"]["dear"]["machines"]] == ["out_of_service", "on"]
        assert state["decision"]["target"] == 0.9999
        told = [event["message"] for event in (await rig.daemon.recent(3600))["events"] if event["kind"] == "action"]
        assert told[0] == "The operator set the target to 99.99 %." and len(told) == 3


async def test_shadow_mode_outlasts_a_restart_and_control_needs_its_option(tmp_path):
    rig = Rig(tmp_path)
    async with rig:
        await rig.run(30)
        await rig.daemon.actions.set_mode("shadow")
        rig.wires.written.clear()
        await rig.run(30)
    async with rig:
        await rig.run(30)
        assert rig.daemon.mode == "shadow" and not rig.wires.written
        await rig.daemon.actions.set_mode("control")
        await rig.run(30)
        assert rig.wires.written
    rig.wires.written.clear()
    rig.control = False
    async with rig:
        with pytest.raises(InputError, match="--control"):
            await rig.daemon.actions.set_mode("control")
        await rig.run(30)
    assert not rig.wires.written


async def test_the_last_machine_is_not_stopped_under_a_load_that_cannot_be_shed(tmp_path):
    async with Rig(tmp_path, change={"assets.town.device.profile": "meter"}) as rig:
        for name in ("dear", "cheap"):
            await rig.daemon.actions.order(name, None, "out_of_service")
        await rig.run(300)
        assert ("kept_running", "cheap") in rig.alarms() and rig.plant.unserved_kwh == 0


async def test_bad_actions_are_refused_and_change_nothing(tmp_path):
    async with Rig(tmp_path) as rig:
        actions = rig.daemon.actions
        for refused, words in (
            (actions.order("chaep", None, "off"), "did you mean cheap"),
            (actions.order("dear", 0, "off"), "from 1 to 2"),
            (actions.order("dear", True, "off"), "from 1 to 2"),
            (actions.order("dear", 1, "explode"), "not an order"),
            (actions.order("town", None, "off"), "takes no orders"),
            (actions.set_target(99.9), "between 0 % and 100 %"),
            (actions.set_target(float("nan")), "between 0 % and 100 %"),
            (actions.set_target("high"), "not a number"),
            (actions.set_mode("auto"), "not a mode"),
            (actions.acknowledge("fire"), "no alarm"),
            (actions.clear_lock_out("cheap"), "not locked out"),
        ):
            with pytest.raises(InputError, match=words):
                await refused
        await rig.run(10)
        assert len(rig.decided) == 1


async def test_an_acknowledged_alarm_stays_so_until_it_clears(tmp_path):
    def seen():
        return [a["acknowledged"] for a in rig.daemon.snapshot()["alarms"] if a["code"] == "machine_failed"]

    rig = Rig(tmp_path, poll_s=60)
    rig.plant.trip("dear", repair_s=300)
    async with rig:
        await rig.daemon.actions.acknowledge("machine_failed", "dear 1")
    async with rig:
        assert seen() == [True]
        await rig.run(360)
        assert seen() == []
        rig.plant.trip("dear")
        await rig.run(60)
        assert seen() == [False]


async def test_the_snapshot_and_the_metrics_show_stale_as_unknown(tmp_path):
    odd = '<b>"x"</b>'
    async with Rig(tmp_path, ISLAND.replace("cheap", f"'{odd}'")) as rig:
        await rig.run(300)
        rig.wires.silent.add(DeviceKey(odd))
        await rig.run(20)
        state, text = json.loads(json.dumps(rig.daemon.snapshot(), allow_nan=False)), rig.daemon.metrics.text()
        past = await rig.daemon.recent(300, points=5)
    asset, machine = state["assets"][odd], state["assets"][odd]["machines"][0]
    assert asset["power_kw"] is None and asset["stale"]
    assert (machine["power_kw"], machine["quality"], machine["age_s"]) == (approx(300), "stale", 20)
    assert state["totals"]["load_kwh"] == approx(300 * 320 / 3600, rel=0.01)
    assert f"The readings of {odd} are stale, so it holds no reserve." in state["decision"]["why"]
    assert past["power_kw"]["town"] == [-300] * 5
    samples = [sample for family in text_string_to_metric_families(text.decode()) for sample in family.samples]
    assert all(sample.name.startswith("ems_") for sample in samples)
    powers = {s.labels["asset"]: s.value for s in samples if s.name == "ems_asset_power_watts"}
    assert powers["town"] == approx(-300e3) and odd not in powers
    assert [s.value for s in samples if s.name == "ems_asset_stale" and s.labels["asset"] == odd] == [1]
    subprocess.run([program("promtool"), "check", "metrics"], input=text, check=True)  # noqa: ASYNC221


async def test_only_completed_cycles_feed_the_watchdog(tmp_path, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{tmp_path.name}{id(manager)}")
        manager.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{tmp_path.name}{id(manager)}")
        async with Rig(tmp_path, poll_s=60) as rig:
            assert manager.recv(200).split() == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG_USEC=1850000000"]
            monkeypatch.setattr(Decider, "decide", lambda *_: 1 / 0)
            await rig.run(1800)
        assert manager.recv(200) == b"STOPPING=1"


def test_a_flood_of_log_records_is_cut_short_and_counted():
    now_s = 0.0
    limit = RateLimit(lambda: now_s)

    def record(line=1):
        return logging.LogRecord("ems", logging.WARNING, "file.py", line, "no answer from %s", ("meter",), None)

    assert sum(limit.filter(record()) for _ in range(100_000)) == BURST
    assert limit.filter(record(line=2))
    now_s = 60.0
    assert limit.filter(later := record())
    assert later.getMessage() == f"no answer from meter ({100_000 - BURST} like this were left out)"
