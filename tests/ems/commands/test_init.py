"""`ems init` and the bundled examples."""

import numpy as np
import pytest
from pytest import approx

from ems.examples import EXAMPLES, write_example
from ems.inputs import load_timeline
from grid.site import load_site
from tests.support import CASES, run_ems


def yearly_kwh(site, *names):
    timeline = load_timeline(site)
    assert timeline.steps * site.step_h == 8760
    return [timeline.values[name].sum() * site.step_h for name in names]


def test_the_default_site_is_checked_dispatched_and_replayed_as_it_is(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_ems("init").status == 0
    assert run_ems("check", "site.yaml").status == 0
    assert run_ems("dispatch", "site.yaml", "--json").json["unserved_kw"] == 0
    assert run_ems("replay", "site.yaml", "--out", "results", "--to", "2025-05-05T02:00").status == 0


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_is_listed_valid_and_has_whole_series(name, tmp_path):
    assert name in run_ems("init", "--list").out
    site = load_site(write_example(name, tmp_path, days=2))
    timeline = load_timeline(site)
    assert timeline.steps == 192
    assert np.isfinite(list(timeline.values.values())).all()
    assert (tmp_path / "site.yaml").read_text(encoding="utf-8").startswith("# ")


def test_the_written_recipe_makes_the_written_table(tmp_path):
    write_example("barbados", tmp_path, days=3)
    assert run_ems("synth", tmp_path / "recipe.yaml", "--out", tmp_path / "again.csv").status == 0
    assert (tmp_path / "again.csv").read_bytes() == (tmp_path / "series.csv").read_bytes()


@pytest.mark.parametrize("mine", ["site.yaml", "series.csv", "recipe.yaml"])
def test_nothing_is_written_beside_a_file_of_the_same_name(mine, tmp_path):
    (tmp_path / mine).write_text("mine")
    run = run_ems("init", "--out", tmp_path)
    assert (run.status, [path.read_text() for path in tmp_path.iterdir()]) == (2, ["mine"])
    assert "--out" in run.err


def test_a_misspelt_example_gets_a_suggestion(tmp_path):
    assert "did you mean village?" in run_ems("init", "vilage", "--out", tmp_path).err


def test_barbados_today_has_the_reference_fleet(tmp_path):
    ours, reference = load_site(write_example("barbados", tmp_path)), load_site(CASES / "barbados-reference.yaml")
    assert ours.assets | {"island": None} == reference.assets | {"island": None}
    load_kw = load_timeline(ours).values["island"]
    assert [load_kw.min(), load_kw.mean(), load_kw.max()] == approx([81_260, 113_690, 150_000], rel=0.02)


def test_future_barbados_has_kroggels_energies(tmp_path):
    site = load_site(write_example("barbados-future-cars", tmp_path))
    *loads, cars, wind = yearly_kwh(site, "west", "centre", "south", "ships", "cars", "wind")
    assert (sum(loads), cars) == approx((1040e6, 265e6), rel=1e-3)
    assert wind / (401_800 * 8760) == approx(0.386, abs=0.015)


def test_the_village_has_hoecks_energies(tmp_path):
    homes, trades, pv = yearly_kwh(load_site(write_example("village", tmp_path)), "homes", "trades", "rooftops")
    assert homes + trades == approx(985_681, abs=2)
    assert pv == approx(2_783_000, rel=0.02)


def test_the_default_site_rides_through_the_loss_of_its_only_running_genset(tmp_path):
    path = write_example("island", tmp_path, days=2)
    trip = run_ems("trip", str(path), "diesel", "--set", "town=185kW", "--set", "pv=0kW", "--json").json
    assert trip["lost_kw"] >= 185 and trip["stages_shed"] == 0
