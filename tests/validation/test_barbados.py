"""Kroggel's (2024) results for Barbados."""

import pytest
from pytest import approx

from benchmarks import barbados
from tests.support import shared

QUICK = ("R13", "R26")  # a cap and a spread that bring the steam turbines in, and the plain case
CASES = [
    pytest.param(case, id=case["case"], marks=() if case["case"] in QUICK else pytest.mark.slow)
    for case in barbados.published_cases()
]


@pytest.mark.parametrize("case", CASES)
def test_a_reference_case(case):
    ours = barbados.reference_case(case)
    assert ours["diesel_mwh"] == approx(float(case["diesel_mwh"]), rel=0.01)
    assert ours["stability_percent"] == approx(float(case["stability_percent"]), abs=0.01)
    assert ours["lcoe_per_kwh"] == approx(float(case["lcoe_per_kwh"]), abs=0.003)


def test_reserve_to_target_is_safer_and_cheaper_than_the_best_published_case():
    ours = barbados.reference_week({"target": "99.995 %"})
    assert ours["stability_percent"] >= 99.995
    assert ours["lcoe_per_kwh"] <= 0.340


@pytest.mark.slow
@pytest.mark.parametrize("year", barbados.WEATHER_YEARS)
def test_the_future_case_keeps_its_promise_over_a_year(year):
    shared("data/barbados")
    ours = barbados.future_year(year)
    assert (ours["steps"], ours["fallback_steps"]) == (35_040, 0)
    assert 1 - ours["stable_share"] <= 2 * 0.001
