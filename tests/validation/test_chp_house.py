"""Matics's (2007) CHP house: the optimiser beside his fixed strategies, and windows for shifting."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from ems.examples import write_example
from ems.inputs import load_timeline, parse_time
from ems.replays import replay
from grid.site import SiteFile
from tests.validation.hindsight import least_cost

MONDAYS = "2025-01-13", "2025-04-14", "2025-07-14", "2025-10-13"
DELAYS_H = 0, 1, 6, 12
RUNS = {"washer": 9, "dishwasher": 20}  # the hour at which each run of one hour is asked for
WASH_DAYS = 0, 2, 4, 5
FIXED = [{"assets.chp.rule": {"run": run}} for run in ("rated", "minimum", "off")]

# What a kWh in the tank is worth, if it saves heat from the boiler, or from the engine at full load by day.
BOILER_HEAT = 0.045 / 0.96 * 0.975
ENGINE_HEAT = (0.045 / 0.34 - 0.11) / 1.6 / 0.975


@pytest.fixture(scope="module")
def house(tmp_path_factory):
    return SiteFile.read(write_example("chp-house", tmp_path_factory.mktemp("chp")))


def with_delay(house, delay_h):
    windows = {f"assets.{name}.until": f"{(hour + 1 + delay_h) % 24:02}:00" for name, hour in RUNS.items()}
    return house.with_values(windows).site()


def play(house, monday, days, delay_h=0, **options):
    """From 09:00, when no window is open, so that every variant serves the same runs."""
    site = with_delay(house, delay_h)
    start = parse_time(f"{monday}T09:00", site)
    summary = replay(site, start=start, end=start + timedelta(days=days), **{"foresight": True} | options).summary
    washes = sum(weekday in WASH_DAYS for weekday in range(days))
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


def hindsight_cost(house, monday, days, delay_h):
    site = house.site()
    start = parse_time(f"{monday}T09:00", site)
    values = load_timeline(site, start, start + timedelta(days=days)).values
    series = np.array([values[key] for key in ("household", "warmth", "mains.import_price", "mains.export_price")]).T
    washes = [96 * day for day in range(days) if day in WASH_DAYS]
    dishes = [96 * day + 44 for day in range(days)]
    return least_cost(series, [(1.28, washes), (1.1, dishes)], 4 * delay_h, ENGINE_HEAT)


def test_in_spring_the_optimiser_starts_the_engine_and_comes_close_to_hindsight(house):
    summary = play(house, MONDAYS[1], 3, delay_h=6)
    assert summary["assets"]["chp"]["starts"] > 0
    assert 0.999 < cost(summary, ENGINE_HEAT) / hindsight_cost(house, MONDAYS[1], 3, 6) < 1.03


@pytest.fixture(scope="module")
def weekly_costs(house):
    """Weeks by delays."""
    return np.array([[cost(play(house, monday, 7, h), ENGINE_HEAT) for h in DELAYS_H] for monday in MONDAYS])


@pytest.mark.slow
def test_each_week_comes_close_to_hindsight_and_the_wide_windows_cost_less_than_none(house, weekly_costs):
    least = np.array([[hindsight_cost(house, monday, 7, h) for h in DELAYS_H] for monday in MONDAYS])
    assert (weekly_costs > 0.999 * least).all()
    assert (weekly_costs < 1.02 * least).all()
    assert weekly_costs.sum(axis=0)[2:].max() < weekly_costs.sum(axis=0)[0]


@pytest.mark.slow
@pytest.mark.xfail(reason="A week gains less from the next wider window than a horizon of 24 h may lose by chance")
def test_over_four_weeks_a_wider_window_never_costs_more(weekly_costs):
    assert (np.diff(weekly_costs.sum(axis=0)) <= 1e-6).all()


@pytest.mark.slow
def test_over_the_year_a_wider_window_never_costs_more(house):
    years = [replay(with_delay(house, delay_h), foresight=True).summary for delay_h in DELAYS_H]
    served_kwh = np.array([[year["assets"][name]["taken_kwh"] for name in RUNS] for year in years])
    costs = [year["operating_cost"] for year in years]
    assert (np.diff(served_kwh, axis=0) > -1e-6).all()
    assert costs == sorted(costs, reverse=True)
