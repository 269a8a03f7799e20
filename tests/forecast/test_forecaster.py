import pickle
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest

from forecast.forecaster import Forecaster
from forecast.physics import clear_sky_share
from tests.forecast.support import START, error_at, forecasts, hour, hourly_site, primed, sun_kw, town_kw
from tests.support import ROOT, site_from

TOWN, PV, WIND = "town: {type: load}", "pv: {type: pv, rated: 100 kW}", "wind: {type: wind, rated: 50 kW, count: 2}"


def numbers(forecast):
    parts = [forecast.values, forecast.errors.samples_kw, forecast.step_error_kw, forecast.bands_kw]
    return np.concatenate([forecast.errors.weights, *(np.ravel(array) for part in parts for array in part.values())])


def test_changing_the_future_changes_no_earlier_forecast():
    site, series = hourly_site(TOWN, PV), {"town": town_kw(330), "pv": sun_kw(330)}
    changed = {name: np.where(np.arange(330) < 300, kw, kw / 2) for name, kw in series.items()}
    pairs = zip(forecasts(Forecaster(site), **series), forecasts(Forecaster(site), **changed), strict=True)
    assert [np.array_equal(numbers(one), numbers(other)) for one, other in pairs] == [True] * 301 + [False] * 29


def test_it_comes_close_to_the_best_possible_forecast_and_knows_its_error():
    town = town_kw(2500)
    made = forecasts(primed(hourly_site(TOWN), town=town[:2000]), 2000, town=town)
    assert np.std(town[2000:] - [forecast.values["town"][0] for forecast in made]) < 11
    assert np.mean([error_at(forecast, "town", 0.99) for forecast in made]) == pytest.approx(23.3, rel=0.15)
    assert np.mean([forecast.step_error_kw["town"] for forecast in made]) == pytest.approx(10, rel=0.15)
    low_kw, high_kw = np.array([forecast.bands_kw["town"] for forecast in made[:-12]])[:, :, 12].T
    assert 0.82 < np.mean((low_kw < town[2012:]) & (town[2012:] < high_kw)) < 0.97
    assert not made[-1].notes


def test_patterns_follow_the_local_clock_and_week_across_daylight_saving():
    site = hourly_site(TOWN, header="timezone: Europe/Amsterdam")
    local = [hour(index).astimezone(site.zone) for index in range(35 * 24)]
    town = np.array([100 + 100 * (time.hour == 8) + 80 * (time.hour == 14 and time.weekday() < 5) for time in local])
    town = town + np.random.default_rng(0).normal(0, 1, len(town))
    for day in (27, 28):  # Sunday 30 March, when the clocks change, and the Monday after
        values_kw = primed(site, town=town[: day * 24]).forecast(hour(day * 24), {}).values["town"]
        assert values_kw == pytest.approx(town[day * 24 : day * 24 + 24], abs=15)


def test_persistence_is_used_where_it_wins():
    rng = np.random.default_rng(0)
    town = np.repeat(rng.uniform(10, 100, 100), rng.integers(1, 20, 100))
    assert primed(hourly_site(TOWN), town=town).forecast(hour(len(town)), {}).values["town"][0] == town[-1]


def test_persistence_also_wins_further_ahead_as_far_as_it_earns_it():
    rng = np.random.default_rng(0)
    wind = np.repeat(rng.choice([5.0, 95.0], 80), rng.integers(5, 40, 80))[:1200]
    assert forecasts(Forecaster(hourly_site(WIND)), wind=wind)[-1].values["wind"][:4] == pytest.approx([wind[-2]] * 4)


def test_a_long_standstill_does_not_erase_the_errors_of_a_running_turbine():
    wind = np.concatenate([np.zeros(1500), town_kw(100) / 10])
    made = forecasts(primed(hourly_site(WIND), wind=wind[:1500]), 1500, wind=wind)
    errors_kw = wind[1500:] - [forecast.values["wind"][0] for forecast in made]
    assert np.sum(errors_kw < [error_at(forecast, "wind", 0.001) for forecast in made]) <= 1


def test_persistence_can_be_asked_for():
    town, site = town_kw(300), hourly_site("town: {type: load, forecast: {method: persistence}}")
    assert set(primed(site, town=town).forecast(hour(300), {}).values["town"]) == {town[-1]}


def test_with_a_location_pv_follows_the_clear_sky_from_the_first_day():
    site = hourly_site(PV, header="location: {latitude: 48, longitude: 0}")
    pv = 70 * clear_sky_share(site, "pv", START, 3600, 36)
    forecast = primed(site, pv=pv[:11]).forecast(hour(11), {})
    assert forecast.values["pv"][1:] == pytest.approx(pv[12:35], abs=5)


def test_errors_depend_on_the_hour_and_on_recent_variability():
    noise_kw = np.random.default_rng(0).normal(0, 1, 3000) * np.where(np.arange(3000) % 24 == 18, 40, 4)
    noise_kw *= np.where(np.arange(3000) // 240 % 3 == 2, 4, 1)
    town = 1000 + noise_kw
    made = forecasts(primed(hourly_site(TOWN), town=town[:2400]), 2400, town=town)
    up_kw = np.array([error_at(forecast, "town", 0.99) for forecast in made]).reshape(-1, 24)
    assert up_kw[5:10, 18].mean() > 3 * up_kw[5:10, 10].mean()
    assert up_kw[12:20, 10].mean() > 1.8 * up_kw[5:10, 10].mean()


@pytest.mark.parametrize("steps", [1, 60, 1000])
def test_scaled_copies_of_a_load_err_together(steps):
    site, town = hourly_site(TOWN, "port: {type: load}", PV), town_kw(steps)
    town[30:35] = np.nan
    errors = primed(site, town=town, port=0.37 * town, pv=sun_kw(steps)).forecast(hour(steps), {}).errors
    assert errors.samples_kw["port"] == pytest.approx(0.37 * errors.samples_kw["town"], rel=1e-3, abs=1e-3)


def test_little_history_or_a_hole_gives_wider_bounds_and_says_so():
    site, town = hourly_site(TOWN), town_kw(1000)
    usual = primed(site, town=town).forecast(hour(1000), {})
    short = primed(site, town=town[:95]).forecast(hour(95), {})
    holed = primed(site, town=np.append(town[:-2], [np.nan] * 2)).forecast(hour(1000), {})
    assert "little history" in short.notes["town"]
    assert "no reading for 2 h" in holed.notes["town"]
    assert holed.values["town"] == pytest.approx(usual.values["town"], abs=50)
    for simpler in (short, holed):
        assert error_at(simpler, "town", 0.999) > 1.3 * error_at(usual, "town", 0.999)


def test_before_any_reading_a_load_is_not_taken_for_zero():
    site = hourly_site(TOWN, "diesel: {type: generator, max: 400 kW, cost: 0.3 /kWh}")
    forecast = Forecaster(site).forecast(START, {"price": np.ones(24)})
    assert forecast.values["town"][0] == 200
    assert error_at(forecast, "town", 0.999) > 150
    assert "no reading yet" in forecast.notes["town"]
    assert forecast.values["price"].sum() == 24


def test_curtailed_hours_do_not_pull_the_pv_forecast_down():
    pv = sun_kw(960)
    curtailed = np.where((np.arange(960) > 240) & (abs(np.arange(960) % 24 - 12) < 3), np.nan, pv)
    assert primed(hourly_site(PV), pv=curtailed).forecast(hour(960), {}).values["pv"][12] > 55


def test_hours_in_which_pv_was_never_read_are_neither_dark_at_noon_nor_bright_at_night():
    pv = sun_kw(480)
    read = np.where((pv > 0) & (abs(np.arange(480) % 24 - 12) > 1), pv, np.nan)
    noon = primed(hourly_site(PV), pv=read[:468]).forecast(hour(468), {})
    assert noon.values["pv"][0] > 30
    assert error_at(noon, "pv", 0.001) < -25
    for index in (476, 478):
        assert primed(hourly_site(PV), pv=read[:index]).forecast(hour(index), {}).values["pv"][:4].max() < 2


def test_a_second_forecast_of_a_step_and_a_repeated_reading_change_nothing():
    town = town_kw(301)
    once, twice = (primed(hourly_site(TOWN), town=town[:300]) for _ in range(2))
    assert np.array_equal(numbers(twice.forecast(hour(300), {})), numbers(twice.forecast(hour(300), {})))
    for forecaster in (once, twice, twice):
        forecaster.observe(hour(300), {"town": town[300]})
    assert np.array_equal(numbers(once.forecast(hour(301), {})), numbers(twice.forecast(hour(301), {})))


@pytest.mark.parametrize("jump_h", [-1, -24, -24 * 365 * 50, 24 * 365 * 10])
def test_it_carries_on_after_a_clock_jump(jump_h):
    town = town_kw(610)
    forecaster = primed(hourly_site(TOWN), town=town[:600])
    for index in range(600, 609):
        assert np.isfinite(numbers(forecaster.forecast(hour(index + jump_h), {}))).all()
        forecaster.observe(hour(index + jump_h), {"town": town[index]})
    forecast = forecaster.forecast(hour(609 + jump_h), {})
    assert forecast.values["town"][0] == pytest.approx(town[609], abs=40)
    assert not forecast.notes


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("control", ["1 s, horizon: 0 h", "15 min, horizon: 6 h", "24 h, horizon: 3 d"])
@pytest.mark.parametrize("readings", [[0.0], [70.0], [None], [0.0, 1e9, -5.0, 30.0, None, np.nan, np.inf]], ids=str)
def test_any_readings_give_finite_forecasts_within_the_ratings(control, readings):
    site = site_from(f"control: {{step: {control}}}\nassets: {{{TOWN}, {PV}, {WIND}, none: {{type: pv, rated: 0 kW}}}}")
    forecaster, rng = Forecaster(site), np.random.default_rng(0)
    for index in range(280):
        start = START + timedelta(seconds=index * site.step_s)
        forecaster.refit()
        if index % 9 == 0:
            forecast = forecaster.forecast(start, {})
            assert np.isfinite(numbers(forecast)).all()
            for name, top_kw in {"town": np.inf, "pv": 100, "wind": 100, "none": 0}.items():
                values_kw = forecast.values[name]
                possible_kw = np.append(values_kw, values_kw[0] + forecast.errors.samples_kw[name])
                assert len(values_kw) == site.horizon_steps
                assert 0 <= possible_kw.min() <= possible_kw.max() <= top_kw + 1e-9
        forecaster.observe(start, {name: readings[rng.integers(len(readings))] for name in site.assets})


def test_a_refit_can_run_elsewhere_while_steps_go_on():
    town = town_kw(420)
    here, elsewhere = Forecaster(hourly_site(TOWN)), Forecaster(hourly_site(TOWN))
    jobs = []
    for forecaster in (here, elsewhere):
        for index in range(420):
            jobs += [forecaster.due_fit()] if index == 400 else []
            forecaster.observe(hour(index), {"town": town[index]})
        assert forecaster.due_fit() is None
    before = here.forecast(hour(420), {})
    here.adopt(jobs[0]())
    elsewhere.adopt(pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(jobs[1]))())))
    assert np.array_equal(numbers(here.forecast(hour(420), {})), numbers(elsewhere.forecast(hour(420), {})))
    assert not np.array_equal(before.values["town"], here.forecast(hour(420), {}).values["town"])


def test_only_the_refit_imports_statsmodels():
    script = """
import sys, datetime, numpy
from forecast.forecaster import Forecaster
from grid.forecasts import Timeline
from tests.support import site_from
forecaster, now = Forecaster(site_from("assets: {town: {type: load}}")), datetime.datetime.now(datetime.UTC)
forecaster.prime(Timeline(now, 900, 300, {"town": numpy.random.default_rng(0).random(300)}))
forecaster.forecast(now, {})
assert forecaster.due_fit() and "statsmodels" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
