import numpy as np
import pytest
from scipy.stats import binom, norm

from grid.plan import Plan, Setpoint
from optimizer.stability import StabilityCheck
from tests.optimizer.stability.cases import exact_risk, fleet_case, forecast_of, generator, random_fleet, site_of

TOWN = {"town": {"type": "load"}}


def assess(assets, setpoints, values, **errors):
    return StabilityCheck(site_of(TOWN | assets)).assess(Plan(setpoints), forecast_of(values, **errors))


def test_hand_worked_outages():
    # The reserve covers one small machine, but neither the large one nor both small ones.
    setpoints = {"town": Setpoint(1, -500), "large": Setpoint(1, 300, 100), "small": Setpoint(2, 200, 20)}
    result = assess({"large": generator(1, 100), "small": generator(2, 10)}, setpoints, {"town": 500})
    assert result.value == pytest.approx(0.99 * 0.99)
    assert [risk.label for risk in result.risks[:3]] == [
        "loss of 2 × small",
        "loss of large",
        "loss of large and small",
    ]
    assert result.risks[1] == (("large",), pytest.approx(0.0081), pytest.approx(0.0081), 0, 0)
    assert result.main_risks(1) == ["loss of 2 × small: 50 %"]
    assert result.expected_unserved_kwh == pytest.approx(0.0099 * 100 + 0.0081 * 280 + 0.0018 * 390 + 0.0001 * 500)


def test_normal_error_is_integrated_exactly():
    setpoints = {"town": Setpoint(1, -1000), "diesel": Setpoint(1, 1000, 150, 100)}
    result = assess({"diesel": generator()}, setpoints, {"town": 1000}, normal_kw={"town": 50})
    (risk,) = result.risks
    assert (risk.label, risk.up, risk.down) == ("forecast error", *(pytest.approx(norm.sf(z), 1e-3) for z in (3, 2)))
    assert result.expected_unserved_kwh == pytest.approx(50 * (norm.pdf(3) - 3 * norm.sf(3)), 1e-3)


@pytest.mark.parametrize(
    ("units", "chances"), [(5, (1e-4, 1e-2)), (9, (0.005, 0.05)), pytest.param(9, (0.02, 0.2), marks=pytest.mark.slow)]
)
def test_interval_covers_exact_enumeration(units, chances):
    covered = 0
    for seed in range(30):
        fleet = random_fleet(seed, units, chances)
        site, plan, forecast = fleet_case(fleet, 0.35, 0.05)
        result = StabilityCheck(site, seed).assess(plan, forecast)
        covered += result.low <= 1 - exact_risk(fleet, 0.35, 0.05) <= result.high
    assert covered >= 27


@pytest.mark.parametrize("chances", [(1e-4, 1e-3), (1e-3, 1e-2), (0.01, 0.03)])
@pytest.mark.parametrize("seed", range(4))
def test_interval_is_within_a_tenth_of_a_risk_of_one_in_ten_thousand(seed, chances):
    fleet, low, high = random_fleet(seed, 10, chances), 0.0, 3.0
    for _ in range(12):
        share = (low + high) / 2
        low, high = (share, high) if (risk := exact_risk(fleet, share, 0.03)) > 1e-4 else (low, share)
    site, plan, forecast = fleet_case(fleet, share, 0.03)
    result = StabilityCheck(site, seed).assess(plan, forecast)
    assert (1 - result.high, 1 - result.low) == pytest.approx((risk, risk), rel=0.1)


def test_interval_covers_the_distribution_behind_learned_samples():
    setpoints = {"town": Setpoint(1, -1000), "diesel": Setpoint(1, 1000, 125, 1000)}
    check, covered = StabilityCheck(site_of(TOWN | {"diesel": generator()})), 0
    for seed in range(200):
        samples_kw = {"town": np.random.default_rng(seed).normal(0, 50, 300)}
        result = check.assess(
            Plan(setpoints), forecast_of({"town": 1000}, samples_kw=samples_kw, weights=np.full(300, 1 / 300))
        )
        covered += result.low <= norm.cdf(2.5) <= result.high
        assert result.high - result.low < 0.06
    assert covered >= 185  # though in one case of six no sample fails


def test_interval_stays_open_when_every_draw_fails():
    fleet = random_fleet(1, 5, (1e-4, 1e-3))
    site, plan, forecast = fleet_case(fleet, 0.1, 0.01)
    result = StabilityCheck(site).assess(plan, forecast)
    assert result.high - result.value == pytest.approx(result.value - result.low, rel=1e-3)
    assert result.high - result.value > 1e-9


def test_many_identical_turbines():
    wind = {"type": "wind", "count": 171, "rated": "2 MW", "mtbf": "100 h"}
    setpoints = {"town": Setpoint(1, -171_000), "wind": Setpoint(171, 171_000, 0, 171_000), "gas": Setpoint(1, 0, 9500)}
    result = assess({"wind": wind, "gas": generator()}, setpoints, {"town": 171_000, "wind": 171_000})
    assert result.low <= binom.cdf(9, 171, 0.01) <= result.high
    assert 1 - result.value == pytest.approx(binom.sf(9, 171, 0.01), rel=0.1)


@pytest.mark.parametrize(
    ("setpoints", "value", "unserved_kwh"),
    [
        pytest.param({"town": Setpoint(1, -1e6), "diesel": Setpoint(1, 1e6 - 0.01)}, 1, 0, id="solver's rounding"),
        pytest.param({"town": Setpoint(1, -1e6), "diesel": Setpoint(1, 1e6 - 10)}, 0, 10, id="short"),
        pytest.param({"town": Setpoint(1, -1e6), "diesel": Setpoint(1, 1.1e6)}, 0, 0, id="surplus"),
        pytest.param({"town": Setpoint(1, -4e5, withheld_kw=6e5), "diesel": Setpoint(1, 4e5)}, 1, 0, id="shed"),
        pytest.param({"town": Setpoint(1, 0, withheld_kw=1e6), "diesel": Setpoint(0, 0)}, 1, 0, id="nothing runs"),
    ],
)
def test_plans_without_errors_or_outages(setpoints, value, unserved_kwh):
    result = assess({"diesel": generator()}, setpoints, {"town": 1e6})
    assert (result.value, result.expected_unserved_kwh) == (value, pytest.approx(unserved_kwh))


def test_shed_load_has_a_smaller_error():
    setpoints = {"town": Setpoint(1, -500, withheld_kw=500), "diesel": Setpoint(1, 500, 50, 500)}
    result = assess({"diesel": generator()}, setpoints, {"town": 1000}, normal_kw={"town": 50})
    assert result.value == pytest.approx(norm.cdf(2), abs=1e-5)


def test_machine_that_is_sure_to_fail():
    setpoints = {"town": Setpoint(1, -100), "diesel": Setpoint(20, 100)}
    assert assess({"diesel": generator(20, 0.5)}, setpoints, {"town": 100}).value == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("curtailable", "down"), [(True, 0), (False, 0.3)])
def test_only_curtailable_pv_can_drop_its_excess(curtailable, down):
    assets = {"diesel": generator(), "pv": {"type": "pv", "rated": "1 MW", "curtailable": curtailable}}
    setpoints = {"town": Setpoint(1, -500), "diesel": Setpoint(1, 200, 50, 50), "pv": Setpoint(1, 300)}
    errors = {"samples_kw": {"pv": np.array([-100.0, 0, 100])}, "weights": np.array([0.1, 0.6, 0.3])}
    (risk,) = assess(assets, setpoints, {"town": 500, "pv": 300}, **errors).risks
    assert (risk.up, risk.down) == pytest.approx((0.1, down))


def test_normal_error_on_pv():
    assets = {"diesel": generator(), "pv": {"type": "pv", "rated": "1 MW"}}
    setpoints = {"town": Setpoint(1, -500), "diesel": Setpoint(1, 200, 61), "pv": Setpoint(1, 300)}
    result = assess(assets, setpoints, {"town": 500, "pv": 300}, normal_kw={"pv": 30})
    assert 1 - result.value == pytest.approx(norm.sf(61 / 30), rel=0.06)


def test_other_carriers_do_not_count():
    site = site_of(
        TOWN | {"diesel": generator(), "house": {"type": "load", "bus": "heat"}},
        buses={"main": "electricity", "heat": "heat"},
    )
    plan = Plan({"town": Setpoint(1, -100), "diesel": Setpoint(1, 100), "house": Setpoint(1, -50)})
    assert StabilityCheck(site).assess(plan, forecast_of({"town": 100, "house": 50}, normal_kw={"house": 9})).value == 1
