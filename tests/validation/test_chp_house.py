"""Matics's (2007) CHP house: the optimiser beside his fixed strategies, and windows for shifting."""

from datetime import timedelta
from itertools import pairwise

import pytest
from pytest import approx

from ems.examples import write_example
from ems.inputs import parse_time
from ems.replays import replay
from grid.site import SiteFile

MONDAYS = "2025-01-13", "2025-04-14", "2025-07-14", "2025-10-13"
DELAYS_H = 0, 1, 6, 12
RUNS = {"washer": 9, "dishwasher": 20}  # the hour at which each run of one hour is asked for
FIXED = [{"assets.chp.rule": {"run": run}} for run in ("rated", "minimum", "off")]

# What a kWh in the tank is worth, if it saves heat from the boiler, or from the engine at full load by day.
BOILER_HEAT = 0.045 / 0.96 * 0.975
ENGINE_HEAT = (0.045 / 0.34 - 0.11) / 1.6 / 0.975


@pytest.fixture(scope="module")
def house(tmp_path_factory):
    return SiteFile.read(write_example("chp-house", tmp_path_factory.mktemp("chp")))


def play(house, monday, days, delay_h=0, **options):
    """From 09:00, when no window is open, so that every variant serves the same runs."""
    windows = {f"assets.{name}.until": f"{(hour + 1 + delay_h) % 24:02}:00" for name, hour in RUNS.items()}
    site = house.with_values(windows).site()
    start = parse_time(f"{monday}T09:00", site)
    summary = replay(site, start=start, end=start + timedelta(days=days), **{"foresight": True} | options).summary
    washes = sum(weekday in (0, 2, 4, 5) for weekday in range(days))
    assert [summary["assets"][name]["taken_kwh"] for name in RUNS] == approx([1.28 * washes, 1.1 * days])
    assert [carrier["unserved_kwh"] for carrier in summary["carriers"].values()] == approx([0, 0], abs=1e-6)
    assert summary["fallback_steps"] == 0
    return summary


def cost(summary, heat_price):
    tank = summary["assets"]["tank"]
    return summary["operating_cost"] - heat_price * (tank["end_level_kwh"] - tank["start_level_kwh"])


@pytest.mark.parametrize(
    ("monday", "days", "foresight"),
    [
        (MONDAYS[0], 1, True),
        pytest.param(MONDAYS[0], 7, False, marks=pytest.mark.slow),
        *(pytest.param(monday, 7, True, marks=pytest.mark.slow) for monday in MONDAYS),
    ],
)
def test_the_optimiser_costs_less_than_each_fixed_strategy(house, monday, days, foresight):
    optimal = play(house, monday, days, foresight=foresight)
    for strategy in FIXED:
        fixed = play(house.with_values(strategy), monday, days, policy="rules")
        assert cost(optimal, BOILER_HEAT) < cost(fixed, BOILER_HEAT)
        assert cost(optimal, ENGINE_HEAT) < cost(fixed, ENGINE_HEAT)


def test_without_the_engine_a_wider_window_saves_just_what_the_tariff_offers(house):
    """Only the dishwasher can reach the night rate, which is 1 ct lower from 22:00."""
    hourly = house.with_values({"assets.chp.count": 0, "control.step": "1 h"})
    bills = [play(hourly, MONDAYS[0], 1, delay_h)["assets"]["mains"]["cost"] for delay_h in DELAYS_H]
    assert [bills[0] - bill for bill in bills] == approx([0, 0, 0.011, 0.011], abs=1e-6)


@pytest.fixture(scope="module")
def costs_by_delay(house):
    return [sum(cost(play(house, monday, 7, delay_h), ENGINE_HEAT) for monday in MONDAYS) for delay_h in DELAYS_H]


@pytest.mark.slow
def test_every_window_costs_less_than_none(costs_by_delay):
    assert max(costs_by_delay[1:]) < costs_by_delay[0]


@pytest.mark.slow
@pytest.mark.xfail(reason="With 12 h a run waits for a fraction of the engine, which then does not start")
def test_a_wider_window_never_costs_more(costs_by_delay):
    assert all(wider <= narrower + 1e-6 for narrower, wider in pairwise(costs_by_delay))
