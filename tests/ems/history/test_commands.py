"""`ems explain` and `ems history`."""

import asyncio
import csv
import json

import pytest
from pytest import approx

from ems.history.store import reading
from tests.ems.daemon.rig import Rig
from tests.support import run_ems

SITE = """
timezone: Europe/Paris
currency: EUR
control: {step: 15 min, horizon: 2 h}
assets:
  "=town": {type: load}
  diesel: {type: generator, count: 2, min: 50 kW, max: 400 kW, cost: 0.3 /kWh, running_cost: 9 /h, mtbf: 500 h}
  battery: {type: storage, capacity: 100 kWh, charge: 50 kW, discharge: 50 kW}
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """An hour from 13:00 local time, with a trip at 13:20 and a silent meter in the third step."""

    async def play():
        async with rig:
            await rig.run(1200)
            rig.plant.trip("diesel", rig.running("diesel").index(True))
            await rig.run(600)
            rig.wires.silent = set(rig.wires.points)
            await rig.run(900)
            rig.wires.silent = set()
            await rig.run(900)

    rig = Rig(tmp_path_factory.mktemp("site"), SITE, poll_s=30, **{"=town": 200})
    rig.file.write(rig.file.path)
    asyncio.run(play())
    return rig.file.path


def test_explain_tells_why_in_plain_words(site):
    run = run_ems("explain", site, "--at", "2025-03-03 13:20:45")
    assert run.out.startswith(
        "Decided on 2025-03-03 at 13:20:30 CET in control mode, because diesel 1 reports a fault."
    )
    assert "Only 1 of diesel's 2 machines is available." in run.out
    assert "200 kW of load" in run.out


@pytest.mark.parametrize("at", ["13:00", "13:21", "13:40", "14:00"])
def test_a_decision_is_solved_again_from_its_record_though_the_site_has_changed(site, tmp_path, at):
    changed = tmp_path / "site.yaml"
    changed.write_text(site.read_text().replace("0.3 /kWh", "3 /kWh"))
    folder = site.with_suffix(".state")
    told = run_ems("explain", changed, "--state-dir", folder, "--at", f"2025-03-03T{at}", "--again", "--json").json
    assert told["again"]["differences"] == []
    assert told["again"]["cost_per_h"] == approx(told["cost_per_h"])
    assert told["again"]["stability"]["value"] == approx(told["stability"]["value"])


@pytest.mark.parametrize(("at", "words"), [("2025-03-03", "does not reach back"), ("noon", "not a date")])
def test_explain_refuses_a_time_that_it_cannot_answer(site, at, words):
    run = run_ems("explain", site, "--at", at)
    assert run.status == 2 and words in run.err


def test_the_history_holds_commands_but_no_address(site):
    with reading(site.with_suffix(".state")) as history:
        assert any("run" in record.data.get("diesel 2", ()) for record in history.records("commands"))
        assert "127.0.0.1" not in json.dumps(history.recall(history.newest("decisions", 1)[0].data["site"]))


def test_the_export_replays_and_overwrites_nothing(site, tmp_path):
    table = tmp_path / "new" / "past.csv"
    run = run_ems("history", site, "--out", table)
    rows = list(csv.reader(table.read_text().splitlines()))
    assert rows[0] == ["time", "power =town_kw"]
    assert rows[1:] == [
        [f"2025-03-03T12:{m:02}:00+00:00", kw] for m, kw in ((0, "200"), (15, "200"), (30, ""), (45, "200"))
    ]
    replayable = table.with_name("past.site.yaml")
    assert str(replayable) in run.out
    assert run_ems("replay", replayable, "--out", tmp_path / "replay").status == 0
    assert json.loads((tmp_path / "replay" / "summary.json").read_text())["steps"] == 4
    assert run_ems("history", site, "--out", table).status == 2
