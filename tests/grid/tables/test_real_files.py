"""Files as their publishers wrote them, against the counts and totals that come with them."""

import pytest
from pytest import approx

from tests.support import run_ems, shared

BERLIN = "--timezone=Europe/Berlin"
FILES = [
    ("exports/smard/R*", "3", "MWh", BERLIN, 35_040, 0, {"energy_kwh": approx(458.4e9, abs=0.05e9)}),
    ("exports/entsoe/T*", "Actual Total Load [MW] - Bulgaria (BG)", "MW", "", 8_761, 0, {"step_s": 3600}),
    ("exports/entsoe/T*", "2", "MW", BERLIN, 8_761, 1, {"start": "2018-12-31T23:00:00+00:00"}),
    ("exports/pvgis/tmy*", "G(h)", "W/m2", "", 8_760, 0, {"until": "2019-01-01T00:00:00+00:00"}),
    ("exports/pvgis/pvgis*", "T2m", "°C", "", 14, 0, {"start": "2016-01-01T00:10:00+00:00"}),
    ("exports/ren*/*pv.csv", "electricity", "kW", BERLIN, 8_760, 0, {"start": "2019-01-01T00:00:00+00:00"}),
    ("exports/ren*/*wind.csv", "electricity", "kW", f"{BERLIN} --time-column=local_time", 8_760, 0, {}),
    ("exports/home*/history.csv", "state", "kWh", "", 14_516, 0, {"energy_kwh": approx(8913.052 - 5051.030)}),
    ("exports/home*/99*", "Energy Consumed (Wh)", "Wh", BERLIN, 16_296, 0, {"start": "2022-10-11T22:00:00+00:00"}),
    ("exports/home*/SUNNY*", "Metering.TotWhOut", "Wh", "", 4_032, 0, {"energy_kwh": approx(42519.518 - 41919.016)}),
    ("exports/home*/SUNNY*", "GridMs.TotW (Avg)", "W", "", 4_032, None, {"energy_kwh": approx(600.5, abs=0.1)}),
    ("exports/home*/em_*", "Active energy Wh (A)", "Wh", "", 57_158, 0, {"energy_kwh": approx(1770.33157)}),
    ("simbench/Load*", "H0-A_pload", "pu", BERLIN, 35_136, 0, {"step_s": 900}),
    ("simbench/RES*", "WP1", "pu", BERLIN, 35_136, 0, {"mean": approx(0.55, abs=0.005)}),
    ("rye/rye*", "Wind", "kWh", "", 8_280, 14, {"max": 225.5}),
    ("fairbanks-house/FB*", "House AB", "W", "", 22_320, 0, {"mean": approx(0.579, abs=0.0005)}),
    ("chevak/*201703.CSV.gz", "Village Load", "kW", "", 3_921, 0, {"step_s": 60}),
    ("chevak/*201712.CSV.gz", "Village Load", "kW", "", 10_482, None, {"end": "2017-12-08T06:45:04+00:00"}),
    ("chevak/chevak*", "wtg1P", "kW", "", 461_457, None, {"start": "2016-12-01T00:00:16+00:00"}),
    ("ouessant/O*", "Load", "kW", "", 8_760, 0, {"energy_kwh": approx(6775e3, abs=500)}),
    ("barbados/REF_p*", "BB-el-load-profile", "kWh", "", 8_760, 0, {"energy_kwh": approx(1)}),
    ("barbados/cruise*", "demand", "kWh", "", 8_760, 0, {"energy_kwh": approx(1)}),
    ("barbados/ninja_2006*", "wind_cf", "pu", "", 8_760, 0, {"mean": approx(0.362, abs=0.0005)}),
    ("pv-15min/system*", "ac_power_2", "W", "", 95_232, 2_904, {"max": approx(3.368, abs=0.0005)}),
    ("irr*/midc_2018*", "Global PSP", "W/m2", "", 1_440, 0, {"start": "2018-10-14T07:00:00+00:00"}),
    ("irr*/midc_raw*", "Direct Normal", "W/m2", "", 1_440, 0, {"end": "2018-10-19T06:59:00+00:00"}),
    ("irr*/midc_bms*", "2", "W/m2", "", 1_440, 0, {}),
    ("irr*/surfrad*", "9", "W/m2", " ".join(f"--time-column={n}" for n in (1, 3, 4, 5, 6)), 1_440, 0, {}),
    ("rts-gmlc/time*/WIND/REAL*", "309_WIND_1", "MW", "", 105_408, 0, {"step_s": 300}),
]


@pytest.mark.parametrize(
    ("pattern", "column", "unit", "options", "rows", "missing", "figures"), FILES, ids=[case[0] for case in FILES]
)
def test_reads_as_it_is(pattern, column, unit, options, rows, missing, figures):
    (path,) = shared("data").glob(pattern)
    found = run_ems("series", path, "--column", column, "--unit", unit, "--json", *options.split()).json
    assert found["rows"] == rows
    assert missing in (None, found["missing"])
    assert {key: found[key] for key in figures} == figures
