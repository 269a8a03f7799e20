"""A site's series on its control step."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ems.inputs import Signals, describe_gaps, load_timeline, parse_time
from grid.errors import InputError
from grid.site import load_site
from grid.tables import write_table
from tests.support import CASES, site_from

START = datetime(2024, 6, 1, tzinfo=UTC)
HOUR = timedelta(hours=1)
SITE = """
control: {step: 1 h}
assets:
  town: {type: load, series: {file: town.csv, column: x, unit: kWh}}
  pv: {type: pv, count: 2, rated: 50 kW, series: {file: pv.csv, column: x, unit: "%"}}
"""


def write(path, values, start=START, step=HOUR):
    write_table(path, {"time": [start + n * step for n in range(len(values))], "x": values})


def test_the_timeline_is_the_overlap_of_the_series(tmp_path):
    write(tmp_path / "town.csv", [9, 1, 3, 2, None, None, 4, 1], step=HOUR / 2)
    write(tmp_path / "pv.csv", [-1, 20, 30, 40], START + HOUR)
    site = site_from(SITE, tmp_path)
    timeline = load_timeline(site)
    assert (timeline.start, timeline.steps) == (START + HOUR, 3)
    assert_allclose(timeline.values["town"], [5, np.nan, 5])
    assert_allclose(timeline.values["pv"], [0, 20, 30])
    assert describe_gaps(timeline)[0].startswith("town has no value in 1 of 3 steps")
    assert list(load_timeline(site, START + 2 * HOUR, START + 3 * HOUR).values["pv"]) == [20]


def test_much_energy_below_zero_or_above_the_rating_is_warned_of(tmp_path, caplog):
    write(tmp_path / "town.csv", [5, -0.01, 5])
    write(tmp_path / "pv.csv", [50, 101, 50])
    load_timeline(site_from(SITE, tmp_path))
    assert not caplog.text
    write(tmp_path / "town.csv", [5, -1.5, 5])
    write(tmp_path / "pv.csv", [50, 700, 50])
    load_timeline(site_from(SITE, tmp_path))
    assert "town falls to -1.5 kW" in caplog.text
    assert "pv reaches 700 kW, but is rated 100 kW" in caplog.text


def test_series_of_different_years_meet_only_if_one_repeats(tmp_path):
    write(tmp_path / "town.csv", [3, 1])
    write(tmp_path / "pv.csv", [10, 20], START.replace(year=2006))
    with pytest.raises(InputError, match=r"(?s)pv\.csv runs from 2006.*every_year"):
        load_timeline(site_from(SITE, tmp_path))
    timeline = load_timeline(site_from(SITE.replace('"%"', '"%", every_year: true'), tmp_path))
    assert (timeline.start, list(timeline.values["pv"])) == (START, [10, 20])


def test_a_negative_load_is_not_read_as_none(tmp_path):
    write(tmp_path / "town.csv", [-3, -1])
    write(tmp_path / "pv.csv", [10, 20])
    with pytest.raises(InputError, match="scale: -1"):
        load_timeline(site_from(SITE, tmp_path))


def test_what_the_reader_assumed_is_logged(tmp_path, caplog):
    write(tmp_path / "town.csv", [5000, 5003, 5004, 5009])
    write(tmp_path / "pv.csv", [10, 20, 30])
    assert list(load_timeline(site_from(SITE, tmp_path)).values["town"]) == [3, 1, 5]
    assert caplog.text.count("read as a meter") == 1


def test_the_last_row_counts_and_stamps_are_in_the_sites_zone():
    site = load_site(CASES / "barbados-reference.yaml")
    timeline = load_timeline(site)
    assert (timeline.start, timeline.steps) == (datetime(2019, 1, 7, 4, tzinfo=UTC), 672)
    assert parse_time("2019-01-07", site) == parse_time("2019-01-07 4:00Z", site) == timeline.start
    with pytest.raises(InputError, match="not a date"):
        parse_time("7/1/19", site)


def test_signals_are_finite_at_any_time(tmp_path):
    write(tmp_path / "price.csv", [100 + hour for hour in range(24)])
    text = """
    timezone: Europe/Berlin
    control: {step: 1 h}
    assets:
      mains:
        type: grid
        import_limit: 1 MW
        import_price: {"02:30": 0.4 /kWh, "22:00": 0.2 /kWh}
        export_price: {file: price.csv, column: x, unit: /MWh}
    """
    values = Signals(site_from(text, tmp_path)).at(START + 71 * HOUR, 3)  # from 01:00 in Berlin
    assert_allclose(values["mains.import_price"], [0.2, 0.3, 0.4])
    assert_allclose(values["mains.export_price"], [0.123, 0.100, 0.101])
