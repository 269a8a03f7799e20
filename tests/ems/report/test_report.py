"""Reports of replays whose results can be worked out by hand."""

import base64
import csv
import json
import re
import zlib
from html import escape

import numpy as np
import pytest
from pytest import approx

from ems.replays import Replay
from ems.replays.text import print_summary
from ems.report import report_page
from ems.report.findings import periods, promise, worst_events
from ems.web.page import card, page, picture, table, tag
from tests.ems.replays.test_replay import DIESEL, write_site
from tests.ems.web.served import FORMULA, MARKUP
from tests.support import run_ems

TOWN_KW = [50, 210, 50, 230, 220, 50]  # two diesels give 200 kW


def replayed(folder, name="out", *assets, town=TOWN_KW, **site):
    path = write_site(folder, town, *(assets or [DIESEL + "}"]), **site)
    assert run_ems("replay", path, "--foresight", "--policy", "rules", "--out", folder / name).status == 0
    return folder / name


def words(text):
    """What a reader sees, with a bar between elements."""
    return re.sub(r"(<[^>]+>)+", "|", text.partition("<body>")[2].partition("<script")[0])


def chart_data(text):
    return json.loads(re.search(r'id="data">(.*?)</script>', text)[1])


def unpacked(packed):
    differences = np.frombuffer(zlib.decompress(base64.b64decode(packed["bytes"])), "<i2")
    return np.cumsum(differences, dtype=np.int16) * packed["unit"]


def stretched(replay, steps, step_s, start="2024-01-01T00:00:00+00:00", **summary):
    columns = {name: np.resize(values, steps) for name, values in replay.steps.items()}
    return Replay(replay.summary | {"steps": steps, "step_s": step_s, "start": start} | summary, columns)


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    return Replay.read(replayed(tmp_path_factory.mktemp("short")))


def test_a_replay_leaves_a_report_with_its_figures(tmp_path):
    text = (replayed(tmp_path) / "report.html").read_text()
    seen = words(text)
    assert "|Load|810 kWh|" in seen and "|Not served|60 kWh|7.41 % of the load|" in seen
    assert "|Jan 2024 (2 h)|260 kWh|10 kWh|" in seen and "|Feb 2024 (4 h)|550 kWh|50 kWh|" in seen
    assert re.search(r"\|2024-02-01 01:00\|[^|]+\|2 h\|50 kWh\|2024-01-31 23:00\|[^|]+\|1 h\|10 kWh\|", seen)
    assert "|750 kWh|9|3|" in seen  # the diesels' energy, hours and starts
    flows = {flow["name"]: unpacked(flow["packed"]) for flow in chart_data(text)[0]["flows"]}
    assert flows["town"] == approx(-np.array(TOWN_KW)) and flows["diesel"] == approx(np.minimum(TOWN_KW, 200))
    assert flows["Unserved"] == approx([0, 10, 0, 30, 20, 0])
    assert not re.search(r"""(src|href)=["'](?!data:)""", text) and "default-src 'none'" in text


def test_the_terminal_and_the_report_round_alike(short, capsys):
    summary = short.summary | {"operating_cost": 345.67, "renewable_share": 2e-7}
    print_summary(summary)
    for text in (capsys.readouterr().out, words(report_page({"out": Replay(summary, short.steps)}))):
        assert f"346 {summary['currency']}" in text and "under 0.001 %" in text


def test_two_replays_are_compared(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = replayed(tmp_path, "two"), replayed(tmp_path, "three", DIESEL.replace("count: 2", "count: 3") + "}")
    assert run_ems("report", first, second).out == "Wrote comparison.html\n"
    seen = words((tmp_path / "comparison.html").read_text())
    assert "|two|three|three against two|" in seen and "|Load|810 kWh|810 kWh|same|" in seen
    assert "|Not served|60 kWh|0 kWh|−60 kWh (−100.0 %), better|" in seen
    assert run_ems("report", first, replayed(tmp_path, "brief", town=[50, 50])).status == 0
    assert "neither counts as better" in (text := words((tmp_path / "comparison.html").read_text()))
    assert ", better" not in text


def test_odd_names_stay_text_in_the_page_and_the_table(tmp_path):
    assets = [f"'{name}': {{type: generator, max: 150 kW}}" for name in (MARKUP, FORMULA)]
    folder = replayed(tmp_path, "out", *assets, settings="reserve: {up: 0 %}\nname: </script><!--\ncurrency: <u>")
    assert run_ems("report", folder).status == 0
    text = (folder / "report.html").read_text()
    assert escape(MARKUP) in text and not any(markup in text for markup in ("<b>", "<u>", "<!--"))
    assert text.count("</script>") == 2
    assert {MARKUP, FORMULA} < {flow["name"] for flow in chart_data(text)[0]["flows"]}
    rows = list(csv.reader((folder / "steps.csv").read_text().splitlines()))
    assert f"'{FORMULA}.power_kw" in rows[0] and f"{MARKUP}.power_kw" in rows[0]
    assert not any(cell.startswith("=") for row in rows for cell in row)


def test_a_page_escapes_all_but_its_own_markup():
    text = page(MARKUP, card(MARKUP, table([MARKUP], [[MARKUP]]), tag("p", title=MARKUP), picture(b"<svg/>", MARKUP)))
    assert text.count(escape(MARKUP)) == 6 and "<b>" not in text and "<script" not in text


def test_other_files_are_not_overwritten_and_bad_folders_are_named(tmp_path):
    folder, mine = replayed(tmp_path), tmp_path / "notes.html"
    mine.write_text("<p>mine")
    for arguments, told in (
        ((folder, "--out", mine), "notes.html: it is not a report"),
        ((folder, "--out", tmp_path), "cannot be written"),
        ((tmp_path,), "summary.json: it cannot be read"),
        ((folder, tmp_path / "none", "--out", tmp_path / "both.html"), "none"),
    ):
        run = run_ems("report", *arguments)
        assert run.status == 2 and told in run.err
    assert mine.read_text() == "<p>mine"
    steps = folder / "steps.csv"
    steps.write_text(steps.read_text().replace("diesel.power_kw", "renamed"))
    run = run_ems("report", folder)
    assert run.status == 2 and "'diesel.power_kw' is missing" in run.err


def test_months_are_local_and_follow_the_clock_change(short):
    replay = stretched(short, 24 * 62, 3600, "2024-02-29T23:00:00+00:00", timezone="Europe/Paris")
    months = [(f"{month.start:%b}", month.steps.stop - month.steps.start) for month in periods(replay, "month")]
    assert months == [("Mar", 31 * 24 - 1), ("Apr", 30 * 24), ("May", 25)]
    assert [day.steps.stop - day.steps.start for day in periods(replay, "day")][29:32] == [24, 23, 24]


def test_the_promise_is_judged_by_the_binomial_law(short):
    replay = stretched(short, 100, 900)
    replay.steps["stability"][:] = 0.5
    for unstable, told in ((39, "Fewer steps"), (40, "agrees"), (60, "agrees"), (61, "More steps")):
        replay.steps["stable"][:] = np.arange(100) >= unstable
        kept = promise(replay)
        assert (kept.expected, kept.low, kept.high, kept.realised) == (50, 40, 60, unstable)  # as for 100 coins
        assert told in words(report_page({"": replay}))


def test_a_failure_that_the_reserve_covered_ranks_below_lost_load(short):
    replay = stretched(short, 8, 3600)
    replay.steps["diesel.power_kw"][:] = replay.steps["town.unserved_kw"][:] = 0
    replay.steps["stable"][:] = [1, 1, 0, 0, 1, 1, 1, 0]
    replay.steps["failures"][0] = "diesel"
    replay.steps["town.unserved_kw"][7] = 5
    events = [(event.first, event.steps, event.unserved_kwh, event.failures) for event in worst_events(replay, 10)]
    assert events == [(7, 1, 5, ()), (2, 2, 0, ()), (0, 1, 0, ("diesel",))]


@pytest.mark.parametrize(("stores", "copies", "step_s"), [(12, 1, 900), (50, 2, 4500)])
def test_a_year_of_noise_stays_under_5_mb(short, stores, copies, step_s):
    steps, random = 35_040, np.random.default_rng(1)
    year = stretched(short, steps, 900, assets=dict(short.summary["assets"]))
    for name in map(str, range(stores)):
        year.summary["assets"][name] = short.summary["assets"]["diesel"] | {"type": "storage", "capacity_kwh": 1}
        year.steps[f"{name}.power_kw"] = random.uniform(-900, 900, steps)
        year.steps[f"{name}.level_kwh"] = random.uniform(0, 0.9, steps)
    text = report_page(dict.fromkeys("ab"[:copies], year))
    assert len(text.encode()) < 5e6
    data = chart_data(text)[0]
    assert data["step_s"] == step_s and len(data["bars"]["labels"]) == 12
    means_kw = year.steps["0.power_kw"].reshape(-1, step_s // 900).mean(axis=1)
    assert np.abs(unpacked(data["flows"][2]["packed"]) - means_kw).max() < 0.02
