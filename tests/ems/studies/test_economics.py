"""Costs against Itschner (2020), and appraisals against hand-worked cash flows."""

import pytest
from pytest import approx

from ems.studies.economics import Costs, Purchase, Terms, appraise, spread
from tests.ems.studies.plants import sized
from tests.support import site_from

# His 10 % cost of capital under 2 % inflation, over 20 years, with 2 % upkeep.
TERMS = f"interest: {1.1 / 1.02 - 1} pu, life: 20 a, upkeep: 2 %"
FUEL_FACTOR = (1.01**20 + 1.01) / 2


def plant(turbines, electrolyser_kw=0, turbine_kw=0, pv_m2=0):
    return site_from(f"""
        buses: {{main: electricity, gas: hydrogen}}
        assets:
          wind: {{type: wind, count: {turbines}, rated: 2 MW, investment: 1282.5 /kW, {TERMS}}}
          pv: {{type: pv, rated: {pv_m2 * 0.2} kW, investment: {125.6 / 0.2} /kW, {TERMS}}}
          tank: {{type: storage, bus: gas, capacity: 1 GWh, charge: 9 MW, discharge: 20 MW}}
          make: {{type: electrolyser, output: gas, max: {electrolyser_kw} kW, efficiency: 70 %, investment: 1217.5 /kW, {TERMS}}}
          burn: {{type: generator, input: gas, max: {turbine_kw} kW, efficiency: 36.5 %, investment: 400 /kW, {TERMS}}}
    """)  # noqa: E501


def cost(site, names=("wind", "pv", "make", "burn")):
    return sum(site.assets[name].annual_cost for name in names)


def test_itschners_turbine_annuity():
    assert cost(plant(1)) == approx(309_508.74, abs=0.01)
    assert cost(plant(1)) / 2_565_000 == approx(0.1206662, abs=1e-7)


A7 = [(2, 196, 62), (3, 1042, 641), (3, 1095, 708), (3, 1101, 791), (3, 975, 491)]
A10 = [(3, 2169, 4513), (4, 2066, 4518), (4, 1956, 4667), (3, 3452, 4578), (4, 2523, 4713)]
A16 = [(3, 3586, 2482, 23586), (3, 3781, 2577, 31249), (3, 3566, 2619, 26352), (3, 3872, 2602, 32630)]
A16.append((3, 3617, 2575, 27855))


@pytest.mark.parametrize(
    ("designs", "names", "mean", "cv_percent"),
    [
        (A10, ("wind", "make", "burn"), 1_693_615, 7.54),
        (A10, ("make", "burn"), 579_384, 13.83),
        (A10, ("wind",), 1_114_231, 13.61),
        (A16, ("wind", "pv", "make", "burn"), 2_023_325, 3.34),
        (A7, ("make", "burn"), 155_543, 40.44),
        (A7, ("wind",), 866_624, 14.29),
    ],
)
def test_itschners_five_years_give_his_mean_cost_and_variation(designs, names, mean, cv_percent):
    found = spread([cost(plant(*design), names) for design in designs])
    assert found["mean"] == approx(mean, abs=1)
    assert found["cv"] * 100 == approx(cv_percent, abs=0.005)


def test_itschners_diesel_alone_costs_14_02_ct(tmp_path):
    fuel = f"efficiency: 49 %, fuel_price: {0.61 / 9.9 * FUEL_FACTOR} /kWh"
    result = sized(tmp_path, f"set: {{type: generator, count: {{min: 0, max: 2}}, max: 7 MW, {fuel}}}", load=[2658] * 2)
    assert result["lcoe_per_kwh"] == approx(0.14022, abs=5e-6)
    assert result["assets"]["set"]["count"] >= 1


def test_itschners_grid_alone_costs_3_31_million(tmp_path):
    tariff = '{"08:00": 30.43 ct/kWh, "16:00": 18.44 ct/kWh}'
    mains = f"mains: {{type: grid, import_limit: {{min: 0 MW, max: 5 MW}}, import_price: {tariff}}}"
    result = sized(tmp_path, mains, load=[14.737e6 / 8760] * 24)
    assert result["lcoe_per_kwh"] == approx(0.22437, abs=5e-6)
    assert result["annual_cost"] == approx(14.737e6 * (0.3043 + 2 * 0.1844) / 3)
    assert round(result["annual_cost"], -4) == 3.31e6


BASE = Costs((), 0.0, 500.0)


def test_net_present_value_and_payback_of_a_textbook_investment():
    found = appraise(Costs((Purchase(1000, 5, 0.1),), 20, 180), BASE, Terms())
    # 300 a year is worth 272.73, 247.93, 225.39, 204.90 and 186.28: 49.04 are still owed after four years.
    assert (found.years, found.extra_investment, found.saving_per_year) == (5, 1000, 300)
    assert found.net_present_value == approx(137.24, abs=0.005)
    assert found.payback_years == approx(4 + 49.04 / 186.28, abs=1e-4)


def test_an_investment_that_does_not_pay_back():
    found = appraise(Costs((Purchase(1000, 5, 0.1),), 0, 300), BASE, Terms())
    assert (found.net_present_value, found.payback_years) == (approx(-241.84, abs=0.005), None)


def test_a_replacement_is_paid_and_its_unused_life_is_credited():
    found = appraise(Costs((Purchase(600, 4, 0.0),), 0, 300), BASE, Terms(years=6))
    assert found.net_present_value == approx(6 * 200 - 2 * 600 + 300)
    assert found.payback_years == approx(6)  # even after 3 years, but behind again after 4


def test_rising_prices_raise_the_saving():
    found = appraise(Costs((Purchase(100, 2, 0.0),), 0, 400), BASE, Terms(price_rise=0.1))
    assert found.net_present_value == approx(110 + 121 - 100)
