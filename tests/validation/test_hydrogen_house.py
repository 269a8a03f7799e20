"""Matics's (2007) house without a grid, under his hysteresis and under the optimiser."""

import pytest
from pytest import approx

from ems.examples import write_example
from ems.inputs import parse_time
from ems.replays import replay
from grid.site import SiteFile


def play(folder, policy, days=None, start=None):
    house = SiteFile.read(write_example("hydrogen-house", folder / policy, days))
    site = house.with_values({"control.step": "30 min"}).site()
    result = replay(site, start=start and parse_time(start, site), policy=policy)
    summary = result.summary
    assert [carrier["error_kwh"] for carrier in summary["carriers"].values()] == approx([0, 0], abs=1e-3)
    assert summary["fallback_steps"] == 0
    return result


def gained_kwh(result):
    tank = result.summary["assets"]["tank"]
    return tank["end_level_kwh"] - tank["start_level_kwh"]


@pytest.mark.parametrize("policy", ["rules", "optimal"])
def test_august_days_fill_the_tank(tmp_path, policy):
    result = play(tmp_path, policy, days=4, start="2025-08-03")
    assert gained_kwh(result) > 0
    assert result.summary["unserved_kwh"] == approx(0, abs=1e-6)


@pytest.mark.slow
def test_the_optimiser_carries_the_house_through_the_winter(tmp_path):
    """Matics allows 0.1 kWh unserved in a year."""
    result = play(tmp_path, "optimal")
    assert result.summary["unserved_kwh"] < 0.1
    assert 1 - result.summary["stable_share"] <= 2 * (1 - result.summary["target"])
    assert result.steps["tank.level_kwh"].min() > 0
    assert gained_kwh(result) > 0


@pytest.mark.slow
def test_the_hysteresis_serves_the_house_until_the_tank_runs_dry(tmp_path):
    result = play(tmp_path, "rules")
    dry = result.steps["tank.level_kwh"] <= 2
    assert result.steps["unserved_kw"][~dry].sum() == approx(0, abs=1e-6)
    assert result.summary["unserved_kwh"] == approx(300, rel=0.1)
