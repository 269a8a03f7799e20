"""The PV chain against Wirth (2014): his printed values, and those that follow from his equations."""

from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from forecast.physics import pv
from forecast.physics.ramps import find_ramps
from forecast.physics.sky import Sky, sky_class
from forecast.physics.smoothing import fit_lag_s, lag_for_area_s, smooth
from grid.site.weather import Location, PvLayout
from tests.support import shared

FLEET = PvLayout.model_validate({})
FLAT_EFFICIENCY = PvLayout.model_validate({"efficiency_curve": [1, 0, 0], "tilt": "28 deg"})
BAVARIA = Location.model_validate({"latitude": 48.7, "longitude": 13.02, "altitude": "320 m"})
FULL_SUN = np.array([1000.0])


def test_a1_modules_at_55_degrees_lose_13_percent():
    assert pv.module_temperature_c(FLEET, FULL_SUN, 25) == approx(55)
    assert pv.dc_share(FLEET, FULL_SUN, 25) == approx(0.871, abs=1e-5)


def test_a2_losses_come_before_the_inverter():
    dc = pv.dc_share(FLEET, FULL_SUN, 25)
    assert dc * (1 - FLEET.losses) == approx(0.788255, abs=1e-5)
    assert pv.ac_share(FLEET, dc) == approx(0.76630, abs=1e-5)


def test_a3_system_losses_are_summed_not_multiplied():
    assert FLEET.losses == approx((5.0 + 1.5 + 0.5 + 1.0 + 1.5) / 100)


def test_a4_inverter_efficiency():
    taken = np.array([0.05, 0.1, 0.2, 0.5, 1.0])
    assert pv.inverter_output(taken) / taken == approx([0.96730, 0.97802, 0.98178, 0.97901, 0.97001], abs=1e-5)


def test_a5_the_inverter_clips():
    assert pv.ac_share(FLEET, pv.dc_share(FLEET, np.array([1300.0]), 10)) == approx(0.89)


def test_a6_efficiency_of_the_rothenburg_plant():
    plant = PvLayout.model_validate({"efficiency_curve": [0.2340, -3.3125e-4, 0.1465]})
    assert pv.relative_efficiency(plant, np.array([200, 500, 1000])) == approx([0.94395, 0.97882, 0.91474], abs=1e-5)


def test_a7_a_lag_reaches_63_percent_after_its_time_constant():
    response = smooth(np.append(0.0, np.ones(75)), step_s=1, lag_s=75)
    assert response[[1, 75]] == approx([1 / 76, 0.62968], abs=1e-5)


def test_a8_lag_by_area():
    assert [lag_for_area_s(9.37), lag_for_area_s(10)] == approx([277.33, 284.66], abs=0.01)
    assert lag_for_area_s(0.01) < lag_for_area_s(0.12) < lag_for_area_s(35.79) < lag_for_area_s(100)


def test_darkness_and_sensor_offset_give_nothing_and_a_gap_stays_a_gap():
    power = pv.ac_share(FLEET, pv.dc_share(FLEET, np.array([0, -3, np.nan]), 10))
    assert power == approx([0, 0, np.nan], nan_ok=True)


def test_clear_sky_maximum_in_bavaria_obeys_the_85_percent_rule():
    peaks = pv.clear_sky_maximum(FLAT_EFFICIENCY, BAVARIA, [2, 4, 9, 14, 20, 23, 25, 24, 20, 13, 6, 2])
    assert 0.82 < peaks.max() <= 0.85
    assert peaks.argmin() == 11
    assert peaks[11] >= 0.50  # as a bound it holds Wirth's December, though it lies six points above


@pytest.mark.parametrize(("month", "elevation_deg"), [(6, 62.881), (12, 16.525)])
def test_the_sun_over_deuselbach_stands_where_itschners_formulas_put_it(month, elevation_deg):
    place = Location.model_validate({"latitude": 49.7619, "longitude": 7.0541})
    sky = Sky.over(place, datetime(2018, month, 21, 10, 59, tzinfo=UTC), 120, 1)
    assert 90 - sky.zenith == approx(elevation_deg, abs=0.1)


def test_a_southern_plant_faces_north():
    sydney = Location.model_validate({"latitude": -33.9, "longitude": 151.2})
    winter = Sky.over(sydney, datetime(2025, 6, 21, tzinfo=UTC), 900, 96)
    south = PvLayout.model_validate({"azimuth": "180 deg"})
    assert pv.dc_under_sky(FLEET, winter, None, 15).sum() > 3 * pv.dc_under_sky(south, winter, None, 15).sum()


def test_a_measured_cloudless_day_is_classed_as_clear():
    horizontal = np.loadtxt(shared("data/irradiance-1min/surfrad-slv16001.dat"), skiprows=2, usecols=8)
    alamosa = Location.model_validate({"latitude": 37.70, "longitude": -105.92, "altitude": "2317 m"})
    sky = Sky.over(alamosa, datetime(2016, 1, 1, tzinfo=UTC), 600, 144)
    measured = horizontal.reshape(144, 10).mean(axis=1)
    index = sky.clear_sky_index(measured)
    assert np.nanmedian(index) == approx(1, abs=0.12)
    assert 0.7 < np.nanmedian(sky.clearness_index(measured)) < 0.9
    assert sky_class(index) == "clear"


def test_other_skies():
    assert sky_class(0.73 + 0.06 * (-1.0) ** np.arange(60)) == "variable"
    assert sky_class(np.full(60, 0.2)) == "overcast"
    assert sky_class(np.full(60, np.nan)) is None


def test_the_lag_of_a_plant_is_recovered_from_its_power():
    rng = np.random.default_rng(0)
    sensor = np.repeat(rng.random(100), 30)
    plant = [sensor[0]]
    for value in sensor[1:]:
        plant.append(plant[-1] + (value - plant[-1]) / (80 / 2 + 1))
    assert fit_lag_s(sensor, plant + rng.normal(0, 0.01, len(plant)), step_s=2) == approx(80, rel=0.03)


def test_ramps_span_plateaus_and_end_at_gaps():
    rising, falling = find_ramps(np.array([0, 1, 1, 4, 4, 2, 3, np.nan, 9, 8.5]), step_s=5)
    assert (rising.heights.tolist(), rising.durations_s.tolist()) == ([4, 1], [15, 5])
    assert falling.heights.tolist() == [2, 0.5]
    assert (rising.largest, rising.slope_per_s(1), falling.mean_height(0, 5)) == (4, 4 / 15, 1.25)


def test_a_flat_series_has_no_ramps():
    rising, _ = find_ramps(np.ones(5), step_s=1)
    assert (rising.largest, rising.slope_per_s(), rising.mean_height(0, 5)) == (0, 0, None)
