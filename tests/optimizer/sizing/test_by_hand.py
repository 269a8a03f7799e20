"""Sizing against cases worked by hand."""

import numpy as np
import pytest
from pytest import approx

from ems.studies.size import size
from ems.studies.size.problem import read_space
from grid.site import SiteFile
from optimizer.sizing.margins import cover_for
from tests.ems.studies.plants import GENSETS, STATED, SUN, days, sized, write_site
from tests.support import run_ems


def test_one_peak_in_a_year_buys_another_genset_rather_than_shed_a_kilowatt(tmp_path):
    load = np.random.default_rng(0).uniform(100, 590, 8760)
    load[5000] = 601
    result = sized(tmp_path, GENSETS % "", load=load)
    assert (result["assets"]["diesel"]["count"], result["falls_short"]) == (3, None)
    assert result["annual_cost"] == approx(30_000 + 0.2 * load.sum())


@pytest.mark.parametrize(("error", "mtbf", "count"), [("1 %", "", 2), ("8 %", "", 3), ("1 %", ", mtbf: 100 h", 3)])
def test_a_target_covers_the_error_and_the_loss_of_a_machine(tmp_path, error, mtbf, count):
    # 99.9 % is 3.09 deviations: 500 kW with 8 % needs 624 kW.
    result = sized(tmp_path, GENSETS % mtbf, reserve="{target: 99.9 %}", load_entry=STATED % error, load=[500] * 4)
    assert (result["assets"]["diesel"]["count"], result["falls_short"]) == (count, None)


def test_the_margins_of_a_target_grow_evenly_with_the_pv(tmp_path):
    pv = f"pv: {{type: pv, rated: {{min: 0 kW, max: 3 MW}}, {SUN}}}"
    path = write_site(tmp_path, f"{GENSETS % ''}\n{pv}", reserve="{target: 99.9 %}", **days(3))
    space, margins_kw = read_space(SiteFile.read(path)), []
    for rated_kw in range(1000, 1050, 5):
        site = space.site_at((3, rated_kw))
        cover = cover_for(space, site, space.values_at(site, space.timeline.values))
        margins_kw.append(cover.margins_kw[(), "up"][12])
    growth = np.diff(margins_kw) / margins_kw[:-1]
    assert growth.min() > 0 and growth.max() < 0.006  # the PV grows by 0.5 %


def test_a_seasonal_store_carries_the_summer_into_the_winter(tmp_path):
    sun = np.tile([0, 1], 365) * (np.abs(np.arange(730) - 365) < 180)  # 180 sunny half days
    result = sized(
        tmp_path,
        f"""
        pv: {{type: pv, rated: {{min: 0 kW, max: 500 kW}}, annuity: 100 /kW, {SUN}}}
        tank: {{type: storage, capacity: {{min: 0 kWh, max: 1 GWh}}, charge: 1 MW, discharge: 1 MW, charge_efficiency: 50 %, level: 100 %, annuity: 1 /kWh}}
        """,  # noqa: E501
        step_h=12,
        load=[10] * 730,
        sun=sun,
    )
    sunny = np.flatnonzero(sun)
    assert result["assets"]["pv"]["rated_kw"] == approx(10 + 2 * 10 * (730 - len(sunny)) / len(sunny), rel=1e-4)
    assert result["assets"]["tank"]["capacity_kwh"] == approx(120 * (729 - np.ptp(sunny)), rel=1e-4)


def test_a_leaking_store_keeps_its_floor(tmp_path):
    result = sized(
        tmp_path,
        f"""
        pv: {{type: pv, rated: 1 MW, {SUN}}}
        store: {{type: storage, capacity: {{min: 0 kWh, max: 1 MWh}}, charge: 1 MW, discharge: 1 MW, min_level: 50 %, self_discharge: 10 %/h, annuity: 1 /kWh}}
        """,  # noqa: E501
        load=[10] * 20,
        sun=[1] * 19 + [0],
    )
    assert result["assets"]["store"]["capacity_kwh"] == approx(10 / (np.exp(-0.1) - 0.5), rel=1e-3)


def test_a_battery_shaves_the_peak_that_a_demand_charge_is_paid_on(tmp_path):
    result = sized(
        tmp_path,
        """
        mains: {type: grid, import_limit: 1 MW, import_price: 0.1 /kWh, demand_charge: 10 /kW}
        battery: {type: storage, capacity: {min: 0 kWh, max: 1 MWh}, charge: 1 MW, discharge: 1 MW, annuity: 50 /kWh}
        """,
        load=[100, 100, 100, 300],
    )
    assert result["assets"]["battery"]["capacity_kwh"] == approx(150, rel=1e-3)
    assert result["annual_cost"] == approx(150 * 50 + 150 * 120 + 150 * 876, rel=1e-4)


def test_where_nothing_is_enough_it_says_so(tmp_path):
    result = sized(tmp_path, GENSETS % "", reserve="{up: 50 %}", load=[1500, 900])
    assert (result["assets"]["diesel"]["count"], result["falls_short"]) == (6, "reserve")
    assert "No design within the ranges holds all the reserve" in result["warnings"][0]


def test_electrolyser_tank_and_fuel_cell_are_sized_over_a_long_series(tmp_path):
    sun = np.arange(480) < 160
    path = write_site(
        tmp_path,
        f"""
        pv: {{type: pv, rated: {{min: 0 kW, max: 500 kW}}, annuity: 100 /kW, {SUN}}}
        make: {{type: electrolyser, output: gas, max: {{min: 0 kW, max: 300 kW}}, efficiency: 80 %, annuity: 90 /kW}}
        tank: {{type: storage, bus: gas, capacity: {{min: 0 kWh, max: 1 GWh}}, charge: 1 MW, discharge: 1 MW, annuity: 1 /kWh}}
        cell: {{type: fuel_cell, input: gas, count: {{min: 0, max: 9}}, max: 4 kW, efficiency: 50 %, annuity: 200 /kW}}
        """,  # noqa: E501
        load=[10] * 480,
        sun=sun,
    )
    file = SiteFile.read(path).with_values({"buses": {"main": "electricity", "gas": "hydrogen"}})
    assets = size(file, replay=False).summary["assets"]
    # 320 dark hours take 6400 kWh of hydrogen, which 50 kW make in the 160 sunny ones.
    chosen = assets["pv"]["rated_kw"], assets["make"]["max_kw"], assets["tank"]["capacity_kwh"], assets["cell"]["count"]
    assert chosen == approx((60, 50, 6400, 3), rel=1e-4)


@pytest.mark.parametrize("repeats", [1, 250])
@pytest.mark.parametrize(("price", "count", "annual_cost"), [(900, 0, 175_200), (100, 2, 87_600 + 10_000 + 20)])
def test_a_store_that_is_not_built_costs_nothing(tmp_path, repeats, price, count, annual_cost):
    result = sized(
        tmp_path,
        f"""
        mains: {{type: grid, import_limit: 1 MW, import_price: {{file: series.csv, column: price, unit: /kWh}}}}
        battery: {{type: storage, count: {{min: 0, max: 3}}, capacity: 100 kWh, charge: 50 kW, discharge: 50 kW,
          annuity: [10, {price} /kWh]}}
        """,
        load=[100, 100] * repeats,
        price=[0.1, 0.3] * repeats,
    )
    assert (result["assets"]["battery"]["count"], result["annual_cost"]) == (count, approx(annual_cost))


def test_a_shared_store_is_paid_for_while_any_machine_works_on_it(tmp_path):
    assets = """
        mains: {type: grid, import_limit: 1 MW, import_price: {file: series.csv, column: price, unit: /kWh}}
        lake: {type: storage, count: %s, capacity: 100 kWh, charge: 1 kW, discharge: 1 kW, annuity: 100 /kWh}
        pump: {type: storage, reservoir: lake, charge: 100 kW, discharge: 100 kW}
    """
    series = {"load": [100, 100], "price": [0.1, 0.3]}
    assert sized(tmp_path, assets % "{min: 0, max: 1}", **series)["annual_cost"] == approx(87_600 + 10_000)
    assert "neither built nor paid for" in run_ems("check", write_site(tmp_path, assets % 0, **series)).err


def test_over_a_day_no_store_burns_cheap_power_by_charging_and_discharging_at_once(tmp_path):
    result = sized(
        tmp_path,
        """
        mains: {type: grid, import_limit: 1 MW, import_price: -0.1 /kWh}
        diesel: {type: generator, count: {min: 2, max: 2}, min: 50 kW, max: 100 kW, cost: 0.3 /kWh, annuity: 5}
        spare: {type: generator, min: 50 kW, max: 100 kW, cost: 0.3 /kWh}
        battery: {type: storage, capacity: 1 Wh, charge: 500 kW, discharge: 500 kW, charge_efficiency: 50 %}
        """,
        load=[100] * 24,
    )
    assert result["annual_cost"] == approx(10 - 87_600, rel=1e-3)
