"""Itschner's (2020) published results and tolerances, on his Weibull case and on measured records."""

from dataclasses import replace
from datetime import date

import numpy as np
from pytest import approx
from scipy.stats import weibull_min

from grid.site import Series
from simulator.synthetic.columns import WindSpeed
from simulator.synthetic.comparison import longest_calm_s, mean_day
from simulator.synthetic.loads import load_like
from simulator.synthetic.records import read_record
from simulator.synthetic.timebase import Timebase, Track
from simulator.synthetic.wind import weibull_transitions, weibull_wind, wind_like
from tests.support import shared

HOURS = np.arange(24) + 0.5


def years(make, source, step_s, count):
    base = Timebase.from_midnight(date(2025, 1, 1), 365, step_s, "UTC")
    return [Track(base, make(source, base, np.random.default_rng(seed))) for seed in range(count)]


def record(path, column, unit, step_s, **keys):
    return read_record(
        Series.model_validate({"file": shared(path), "column": column, "unit": unit} | keys), step_s, "UTC"
    )


def weibull(track):
    shape, _, scale = weibull_min.fit(track.values[track.values > 0], floc=0)
    return scale, shape


def test_the_weibull_chain_has_his_transitions_and_mean():
    transitions = weibull_transitions(10.88, 3.69, 2)
    assert transitions[9, 8:11] == approx([0.1723, 0.3630, 0.1817], abs=1e-4)
    stationary = np.linalg.matrix_power(transitions, 4096)[0]
    assert stationary @ (np.arange(len(stationary)) + 0.5) == approx(9.816, abs=0.002)


def test_weibull_years_refit_within_2_percent_and_have_short_calms():
    column = WindSpeed.model_validate({"type": "wind_speed", "scale": "10.88 m/s", "shape": 3.69})
    winds = years(weibull_wind, column, 600, 5)
    for wind in winds:
        assert weibull(wind) == approx((10.88, 3.69), rel=0.02)
        assert 9.69 <= wind.values.mean() <= 9.93
        assert 5 <= longest_calm_s(wind) / 600 <= 12
    assert 9.76 <= np.mean([wind.values for wind in winds]) <= 9.90


def test_years_from_ouessants_first_30_days_keep_mean_and_daily_shape():
    year = record("data/ouessant/Ouessant_data_2016.csv", "Load", "kW", 3600)
    month = Track(replace(year.base, steps=720), year.values[:720])
    for load in years(load_like, month, 3600, 20):
        assert load.values.mean() == approx(month.values.mean(), rel=0.02)
        assert mean_day(load, HOURS) == approx(mean_day(month, HOURS), rel=0.05)


def test_the_median_year_from_chevaks_wind_keeps_distribution_daily_shape_and_longest_calm():
    measured = record("data/chevak/chevak_2016-12_2017-12.csv.gz", "wtg3WS", "m/s", 600, missing=0)
    winds = years(wind_like, measured, 600, 20)
    assert np.median([wind.values.mean() for wind in winds]) == approx(np.nanmean(measured.values), rel=0.02)
    assert np.median([weibull(wind) for wind in winds], axis=0) == approx(weibull(measured), rel=0.05)
    assert np.median([abs(mean_day(wind, HOURS) / mean_day(measured, HOURS) - 1).max() for wind in winds]) < 0.05
    assert 45 / 50 <= np.median([longest_calm_s(wind) for wind in winds]) / longest_calm_s(measured) <= 78 / 50
