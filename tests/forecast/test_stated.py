import numpy as np
import pytest
from scipy import stats

from forecast.forecaster import Forecaster
from forecast.stated import stated_forecast
from grid.errors import InputError
from tests.forecast.support import error_at, hour, hourly_site, quantile


def held(site, learned=False, **values_kw):
    return stated_forecast(site, {name: np.full(24, float(kw)) for name, kw in values_kw.items()}, learned)


def test_stated_load_errors_are_one_normal_draw_and_foresight_adds_none():
    site = hourly_site("a: {type: load, error: 4 %}", "b: {type: load, forecast: {law: kroggel}}", "c: {type: load}")
    forecast = held(site, a=100, b=200, c=300)
    assert forecast.errors.normal_kw == {"a": 4, "b": 10}
    assert not forecast.errors.samples_kw
    assert [forecast.step_error_kw[name][5] for name in "abc"] == [4, 10, 0]


def test_stated_errors_of_renewables_are_independent_normals():
    site = hourly_site("a: {type: pv, rated: 1 MW, error: 6 %}", "b: {type: wind, rated: 1 MW, error: 8 %}")
    forecaster = Forecaster(site)
    forecaster.observe(hour(0), {"a": 500, "b": 500})
    for errors in (held(site, a=500, b=500).errors, forecaster.forecast(hour(1), {}).errors):
        for risk in (1e-2, 1e-4):
            total_kw = quantile(sum(errors.samples_kw.values()), errors.weights, risk)
            assert total_kw == pytest.approx(50 * stats.norm.ppf(risk), rel=0.08)


def test_the_cautious_prior_keeps_within_what_is_possible():
    site = hourly_site(
        "town: {type: load}", "pv: {type: pv, rated: 1 MW}", "wind: {type: wind, rated: 50 kW, count: 2}"
    )
    forecast = held(site, learned=True, town=100, pv=0, wind=90)
    samples_kw = forecast.errors.samples_kw
    assert 20 < error_at(forecast, "town", 0.999) < 50
    assert (samples_kw["town"].min(), samples_kw["wind"].min(), samples_kw["wind"].max()) == (-100, -90, 10)
    assert not samples_kw["pv"].any()


def test_kroggels_wind_law_is_his_equation_111_through_the_power_curve():
    side, size = np.random.default_rng(0).random((2, 1_000_000))
    speeds = 8 + np.where(side <= 0.5, 1, -1) * 0.63 * (0.543 * np.log(size) + 0.075)
    at_8_kw, powers_kw = (1000 * (speed**3 - 27) / (12**3 - 27) for speed in (8, speeds))
    forecast = held(hourly_site("wind: {type: wind, rated: 1 MW, forecast: {law: kroggel}}"), wind=at_8_kw)
    for probability in (0.001, 0.05, 0.95, 0.999):
        expected_kw = np.quantile(powers_kw, probability) - at_8_kw
        assert error_at(forecast, "wind", probability) == pytest.approx(expected_kw, rel=0.06)
    assert forecast.step_error_kw["wind"][0] == pytest.approx(powers_kw.std(), rel=0.1)


def test_kroggels_pv_law_draws_measured_changes_of_irradiance(tmp_path):
    light = 500 + np.random.default_rng(0).normal(0, 50, 2000)
    rows = "".join(f"{hour(index).isoformat()},{value:.1f}\n" for index, value in enumerate(light))
    (tmp_path / "sun.csv").write_text("time,ghi\n" + rows)
    series = f"{{file: '{tmp_path / 'sun.csv'}', column: ghi, unit: W/m2}}"
    site = hourly_site(f"pv: {{type: pv, rated: 2 MW, forecast: {{law: kroggel, irradiance: {series}}}}}")
    assert error_at(held(site, pv=1000), "pv", 0.05) == pytest.approx(-1.645 * 2 * 50 * np.sqrt(2), rel=0.1)
    assert not held(site, pv=0).errors.samples_kw["pv"].any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [("law: kroggel", "irradiance"), ("use: replace", "no outside forecast"), ("topic: 'pv/#'", "wildcard")],
)
def test_options_that_cannot_work_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Forecaster(hourly_site(f"pv: {{type: pv, rated: 2 MW, forecast: {{{options}}}}}"))
