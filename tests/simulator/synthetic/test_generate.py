"""Synthetic years from figures and from made-up records whose truth is known."""

import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from grid.documents import parse_yaml
from grid.errors import InputError
from simulator.synthetic import Recipe, generate
from simulator.synthetic.comparison import longest_calm_s, mean_day

HOURS = np.arange(24) + 0.5
BERLIN = "timezone: Europe/Berlin\nlocation: {latitude: 52.5, longitude: 13.4}\n"


def make(columns, header="", folder=Path()):
    text = f"format: 1\nstep: 1 h\n{header}\ncolumns:\n{textwrap.indent(textwrap.dedent(columns), '  ')}"
    return generate(parse_yaml(text, folder / "recipe.yaml").validate(Recipe))


def like(folder, kind, unit, values, header=""):
    times = pd.date_range("2023-01-01", periods=len(values), freq="h", tz="UTC", name="time")
    pd.DataFrame({"x": values}, times).to_csv(folder / "record.csv")
    return make(f"x: {{type: {kind}, from: {{file: record.csv, column: x, unit: {unit}}}}}", header, folder)


def monthly(track):
    return np.bincount(track.base.month, track.values) / np.bincount(track.base.month)


def test_a_load_whose_days_are_all_alike_comes_back_unchanged(tmp_path):
    day = np.random.default_rng(1).uniform(50, 100, 24)
    made = like(tmp_path, "load", "kW", np.tile(day, 30))
    assert made.tracks["x"].values == approx(np.tile(day, 365))
    assert "seasons that it lacks" in made.warnings[0]


def test_a_load_keeps_its_scatter_weekends_and_seasons(tmp_path):
    hours = np.arange(8760)
    sunday = hours // 24 % 7 == 0
    season = 1 + 0.4 * np.cos(2 * np.pi * hours / 8760)
    record = (100 - 40 * sunday + np.random.default_rng(1).normal(0, 5, 8760)) * season
    made = like(tmp_path, "load", "kW", record)
    load, local = made.tracks["x"], made.tracks["x"].base.local
    assert monthly(load) == approx(monthly(made.records["x"]), rel=0.04)
    plain = load.values / season
    assert plain[(local.day_of_week == 6) & (local.hour == 12)].mean() == approx(60, abs=2)
    assert plain[local.day_of_week == 2].std() == approx(5, rel=0.15)
    assert not made.warnings


def test_an_office_stays_closed_on_sundays_and_never_drops_to_zero(tmp_path):
    hours = np.arange(35 * 24)
    open_ = (hours // 24 % 7 != 0) & (hours % 24 >= 8) & (hours % 24 < 17)
    record = 10 + 90 * open_ * np.random.default_rng(1).uniform(0.8, 1.2, len(hours))
    load = like(tmp_path, "load", "kW", record).tracks["x"]
    sundays = (load.base.local.day_of_week == 6) & (load.base.local.hour == 12)
    assert load.values[sundays].mean() == approx(10, abs=2)
    assert load.values.min() > 7.9


def test_a_daily_shape_follows_the_local_clock_through_daylight_saving():
    load = make('x: {type: daily_load, shape: {"11:30": 0 kW, "12:30": 8 kW, "13:30": 0 kW}}', BERLIN).tracks["x"]
    busy = load.base.utc[load.values > 0]
    assert len(busy) == 365
    assert (set(busy[busy.month == 1].hour), set(busy[busy.month == 7].hour)) == ({11}, {10})


def test_standard_profiles_have_the_stated_energy_and_their_known_shapes():
    made = make(
        """
        homes: {type: standard_load, consumers: {household: 10}}
        office: {type: standard_load, consumers: {office: {count: 2, energy: 5 MWh}}}
        lamps: {type: standard_load, consumers: {street_light: 60}}
        """,
        BERLIN,
    )
    homes, office, lamps = made.tracks.values()
    assert (homes.values.sum(), office.values.sum()) == approx((35_000, 10_000))
    assert mean_day(homes, HOURS).argmax() == 19
    assert monthly(homes)[0] > 1.3 * monthly(homes)[6]
    assert office.values[office.base.local.day_of_week == 6].mean() < 0.3 * office.values.mean()
    assert mean_day(lamps, HOURS)[12] == 0
    assert lamps.values.max() == approx(60 * 0.04, rel=0.1)  # Höck's 40 W lamps


@pytest.mark.parametrize("january", [2, -35])
def test_heat_demand_follows_the_cold(january):
    made = make(f"""
        air: {{type: temperature, january: {january} °C, july: 19 °C}}
        heat: {{type: heat_load, temperature: air, energy: 12 MWh}}
    """)
    air, heat = made.tracks.values()
    assert heat.values.sum() == approx(12_000)
    assert np.corrcoef(air.by_day().mean(axis=1), heat.by_day().mean(axis=1))[0, 1] < -0.9


def test_temperature_from_climate_and_learned_again(tmp_path):
    air = make("x: {type: temperature, january: 25 °C, july: 9 °C, daily_range: 10 K, spread: 0.3 K}").tracks["x"]
    again = like(tmp_path, "temperature", "°C", air.values).tracks["x"]
    for track in (air, again):
        assert monthly(track)[[0, 6]] == approx([25, 9], abs=0.5)
        assert np.ptp(mean_day(track, HOURS)) == approx(10, abs=1)
        assert mean_day(track, HOURS).argmax() in (14, 15)


def test_irradiance_meets_monthly_sums_and_is_learned_again(tmp_path):
    sums = [19, 35, 75, 122, 158, 163, 163, 137, 92, 53, 22, 14]
    sun = make(f"x: {{type: irradiance, total: {[f'{kwh} kWh/m2' for kwh in sums]}}}", BERLIN).tracks["x"]
    assert np.bincount(sun.base.month, sun.values) / 1000 == approx(sums, rel=0.005)
    again = like(tmp_path, "irradiance", "W/m2", np.roll(sun.values, -1), BERLIN).tracks["x"]  # Berlin is UTC+1
    assert again.values.sum() == approx(sun.values.sum(), rel=0.07)
    assert monthly(again)[11] == approx(monthly(sun)[11], rel=0.35)
    assert mean_day(again, HOURS)[[0, 1, 2, 23]].max() == 0


def test_irradiance_on_a_wrong_clock_is_refused(tmp_path):
    at_midnight = np.tile(np.maximum(600 * np.cos(2 * np.pi * HOURS / 24), 0), 20)
    with pytest.raises(InputError, match="does not fall in the daytime"):
        like(tmp_path, "irradiance", "W/m2", at_midnight, BERLIN)


def test_wind_keeps_a_sea_breeze_and_takes_a_stuck_sensor_for_a_gap(tmp_path):
    speeds = np.tile(7 + 3 * np.sin(2 * np.pi * HOURS / 24), 60) + np.random.default_rng(1).uniform(0, 1, 1440)
    speeds[500:700] = 0
    made = like(tmp_path, "wind_speed", "m/s", speeds)
    assert mean_day(made.tracks["x"], HOURS) == approx(7.5 + 3 * np.sin(2 * np.pi * HOURS / 24), abs=0.15)
    assert longest_calm_s(made.tracks["x"]) == 0


def test_a_column_depends_on_the_seed_alone_and_a_short_table_starts_the_long_one():
    wind = "w: {type: wind_speed, scale: 8 m/s, shape: 2}"
    year = make(wind).tracks["w"].values
    week = make("other: {type: wind_speed, scale: 8 m/s, shape: 2}\n" + wind, "days: 7").tracks
    assert np.array_equal(week["w"].values, year[:168])
    assert not np.array_equal(week["other"].values, year[:168])
    assert not np.array_equal(make(wind, "seed: 1").tracks["w"].values, year)


@pytest.mark.parametrize(
    ("columns", "header", "message"),
    [
        ("x: {type: wind_speed, scale: 8 m/s}", "", "give scale and shape"),
        ("x: {type: wind_speed, shape: 2, from: {file: a.csv, column: a, unit: m/s}}", "", "learned from the record"),
        ("x: {type: load, from: {file: a.csv, column: a, unit: m/s}}", "", "m/s is a speed"),
        ("x: {type: standard_load, consumers: {households: 3}}", "", "did you mean household"),
        ("x: {type: irradiance, total: 1000 kWh/m2}", "", "needs a location"),
        ("x: {type: irradiance, total: 2500 kWh/m2}", BERLIN, "a cloudless sky gives only"),
        ("x: {type: heat_load, temperature: air, energy: 1 MWh}", "", "add a column of type temperature"),
        ("time: {type: standard_load, consumers: {farm: 1}}", "", "the stamps have this heading"),
        ("x: {type: standard_load, consumers: {farm: 1}}", "days: 100000", "days"),
    ],
)
def test_mistakes_are_named(columns, header, message):
    with pytest.raises(InputError, match=message):
        make(columns, header)


def test_a_record_of_three_days_is_refused(tmp_path):
    with pytest.raises(InputError, match="only 3 whole days"):
        like(tmp_path, "load", "kW", np.arange(72.0) % 24)
