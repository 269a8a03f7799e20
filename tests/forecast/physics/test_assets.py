"""Sites that give weather in place of power."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ems.inputs import load_timeline
from forecast.physics import available_kw, clear_sky_share
from grid.errors import InputError
from tests.support import site_from

START = datetime(2025, 6, 1, tzinfo=UTC)
HERE = "location: {latitude: 48, longitude: 0}\n"
LIGHT = "{file: w.csv, column: a, unit: W/m2}"
WIND = "speed: {file: w.csv, column: a, unit: m/s}, hub_height: 10 m"


def write(folder, step, **columns):
    table = pd.DataFrame(columns)
    table.index = pd.date_range(START, periods=len(table), freq=step, name="time")
    table.to_csv(folder / "w.csv")


def plant(folder, weather, kind="pv", header=HERE):
    return site_from(f"{header}assets: {{p: {{type: {kind}, count: 2, rated: 50 kW, weather: {{{weather}}}}}}}", folder)


def test_the_power_curve_is_applied_before_averaging(tmp_path):
    write(tmp_path, "10min", a=[2.0, 14.0] * 12)
    site = plant(tmp_path, WIND, "wind")
    assert available_kw(site, "p", START, 3600, 5) == approx([50, 50, 50, 50, np.nan], nan_ok=True)


def test_an_in_plane_sensor_gives_wirths_value(tmp_path):
    write(tmp_path, "15min", a=[1000.0] * 96, t=[25.0] * 96)
    site = plant(tmp_path, f"irradiance: {LIGHT}, in_plane: true, temperature: {{file: w.csv, column: t, unit: °C}}")
    assert available_kw(site, "p", START, 900, 96) == approx(76.63, abs=0.01)


def test_sensors_are_weighed_and_stand_in_for_each_other(tmp_path):
    write(tmp_path, "15min", a=[1000.0] * 96, b=[0.0] * 24 + [np.nan] * 48 + [0.0] * 24)
    sensors = f"[{{irradiance: {LIGHT}, weight: 3}}, {{irradiance: {{file: w.csv, column: b, unit: W/m2}}}}]"
    power = available_kw(
        plant(tmp_path, f"sensors: {sensors}, in_plane: true, temperature: 25 °C"), "p", START, 900, 96
    )
    assert power[48] == approx(76.63, abs=0.01)
    assert power[0] == approx(0.75 * 76.63, rel=0.01)


def test_any_window_gives_the_same_values_and_hourly_light_follows_the_sun(tmp_path):
    write(tmp_path, "h", a=np.tile(np.maximum(700 * np.sin(np.pi * (np.arange(24) - 3.5) / 16), 0), 2))
    site = plant(tmp_path, f"irradiance: {LIGHT}, area: 10 km2")
    whole = available_kw(site, "p", START, 900, 192)
    assert available_kw(site, "p", START + timedelta(hours=31.25), 900, 3) == approx(whole[125:128], rel=1e-4)
    assert (np.diff(whole[28:32]) > 0).all()
    assert whole[:12].max() == 0


def test_hidden_pv_is_added_to_the_metered_load(tmp_path):
    write(tmp_path, "15min", a=[1000.0] * 8, net=[-26.63, 3.37] * 4)
    site = site_from(
        f"""
        {HERE}
        assets:
          town: {{type: load, hidden_pv: roofs, series: {{file: w.csv, column: net, unit: kW}}}}
          roofs:
            type: pv
            rated: 100 kW
            curtailable: false
            weather: {{irradiance: {LIGHT}, in_plane: true, temperature: 25 °C}}
        """,
        tmp_path,
    )
    assert load_timeline(site).values["town"] == approx([50, 80] * 4, abs=0.01)


def test_the_clear_sky_share_peaks_at_solar_noon_and_needs_a_location():
    assets = "assets: {p: {type: pv, rated: 1 kW}, town: {type: load}}"
    share = clear_sky_share(site_from(HERE + assets), "p", START, 900, 96)
    assert share.argmax() in (47, 48)
    assert 0.75 < share.max() < 0.89
    assert share[:12].max() == 0
    assert clear_sky_share(site_from(HERE + assets), "town", START, 900, 96) is None
    assert clear_sky_share(site_from(assets), "p", START, 900, 96) is None


@pytest.mark.parametrize(
    ("weather", "kind", "header", "cause"),
    [
        (f"irradiance: {LIGHT}", "pv", "", "needs the site's location"),
        ("tilt: 30 deg", "pv", HERE, "either irradiance or sensors"),
        (f"irradiance: {LIGHT}, azimuth: -90 deg", "pv", HERE, "azimuth"),
        ("irradiance: {file: w.csv, column: a, unit: kW}", "pv", HERE, "W/m2"),
        (f"{WIND}, shear: 0.2, roughness: 0.1 m", "wind", "", "either shear or roughness"),
        (f"{WIND}, roughness: 10 m", "wind", "", "reaches a height"),
        (f"{WIND}, curve: {{3 m/s: 0 kW}}", "wind", "", "not a power curve"),
        (f"{WIND}, cut_in: 13 m/s", "wind", "", "between cut_in and cut_out"),
    ],
)
def test_mistakes_are_named(tmp_path, weather, kind, header, cause):
    with pytest.raises(InputError, match=cause):
        plant(tmp_path, weather, kind, header)


@pytest.mark.parametrize(("name", "cause"), [("roof", "did you mean roofs"), ("roofs", "cannot be curtailed")])
def test_hidden_pv_must_name_rooftops(name, cause):
    with pytest.raises(InputError, match=cause):
        site_from(f"assets: {{town: {{type: load, hidden_pv: {name}}}, roofs: {{type: pv, rated: 1 kW}}}}")
