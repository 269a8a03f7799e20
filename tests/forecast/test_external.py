import json

import numpy as np
import pytest

from ems.external import external_topics, load_external, parse_message
from forecast.external import intervals, on_steps
from forecast.forecaster import Forecaster
from grid.errors import InputError
from tests.forecast.support import START, error_at, forecasts, hour, hourly_site, primed, town_kw

BY_TOPIC = "wind: {type: wind, rated: 500 kW, count: 2, forecast: {topic: weather/wind, use: %s}}"


def test_values_are_averaged_over_steps_and_gaps_stay_gaps():
    hours, values_kw = [1, 0, 2, 9, 10, 13, 16, 1], [99, 10, 30, 40, 50, 60, 70, 20]
    edges = intervals([hour(index) for index in hours], values_kw, 3600)
    means_kw = on_steps(*edges, START.timestamp() + 7200 * np.arange(-1, 12))
    nan = np.nan
    assert means_kw == pytest.approx([nan, 15, 30, nan, nan, 40, 50, 55, 60, 70, 70, nan], nan_ok=True)


def test_a_replacement_is_taken_as_it_is_and_our_own_fills_in_after_it():
    forecaster = primed(hourly_site(BY_TOPIC % "replace"), wind=town_kw(600))
    own = forecaster.forecast(hour(600), {})
    forecaster.set_external("wind", [hour(600), hour(601)], [300, 5000])
    forecast = forecaster.forecast(hour(600), {})
    assert list(forecast.values["wind"]) == pytest.approx([300, 1000, *own.values["wind"][2:]])
    assert "no outside forecast" in own.notes["wind"]
    assert not forecast.notes
    assert error_at(forecast, "wind", 0.01) < 2 * error_at(own, "wind", 0.01)  # it has yet to prove itself


@pytest.mark.parametrize("is_good", [True, False])
def test_a_guide_is_corrected_and_trusted_as_it_earns(is_good):
    rng = np.random.default_rng(0)
    wind = np.repeat(rng.uniform(100, 800, 300), 4) + rng.normal(0, 5, 1200)
    forecaster = Forecaster(hourly_site(BY_TOPIC % "guide"))
    forecaster.set_external("wind", [hour(i) for i in range(1200)], wind + 80 if is_good else rng.uniform(0, 900, 1200))
    made = forecasts(forecaster, wind=wind)[800:-24]
    error_kw = np.abs([forecast.values["wind"][0] for forecast in made] - wind[800:-24]).mean()
    later_kw = np.abs([forecast.values["wind"][12] for forecast in made] - wind[812:-12]).mean()
    assert error_kw < (0.3 if is_good else 1.02) * np.abs(np.diff(wind[799:-24])).mean()
    assert later_kw < (40 if is_good else 200)


def test_a_forecast_is_read_from_a_table(tmp_path):
    (tmp_path / "wind.csv").write_text("time,share\n" + "".join(f"{hour(i).isoformat()},{i}\n" for i in range(60)))
    series = f"{{file: '{tmp_path / 'wind.csv'}', column: share, unit: '%'}}"
    site = hourly_site(f"wind: {{type: wind, rated: 500 kW, count: 2, forecast: {{series: {series}, use: replace}}}}")
    forecaster = Forecaster(site)
    load_external(site, forecaster, START, 10)
    assert forecaster.forecast(hour(9), {}).values["wind"] == pytest.approx(10 * np.arange(9, 33))


def test_a_message_is_read_in_its_unit_and_the_sites_zone():
    site = hourly_site(BY_TOPIC % "guide", header="timezone: Europe/Paris")
    message = {"unit": "MW", "values": {"2025-03-03T01:00": 1, "2025-03-03T01:00Z": None, "2025-03-03T02:00Z": 0.25}}
    times, values_kw = parse_message(site, "wind", json.dumps(message).encode())
    assert external_topics(site) == {"wind": "weather/wind"}
    assert times == [hour(0), hour(1), hour(2)]
    assert values_kw == pytest.approx([1000, np.nan, 250], nan_ok=True)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"\xff", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b'{"unit": "kW", "values": [1]}', "not JSON"),
        (b" " * 1_000_001, "bytes"),
        (b'{"unit": "kWh", "values": {}}', "not a unit"),
        (b'{"unit": "kW", "values": {"soon": 1}}', "not a date"),
        (b'{"unit": "kW", "values": {"2025-03-03": "high"}}', "not a power"),
        (b'{"unit": "kW", "values": {"2025-03-03": 1e999}}', "not a power"),
    ],
    ids=range(8),
)
def test_a_bad_message_is_refused_with_its_cause(payload, cause):
    with pytest.raises(InputError, match=cause):
        parse_message(hourly_site(BY_TOPIC % "guide"), "wind", payload)
