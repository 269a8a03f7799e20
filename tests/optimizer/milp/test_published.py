"""The small cases of Kroggel (2024), chapter 4."""

import numpy as np
import pytest

from ems.replays import replay
from grid.forecasts import Timeline
from grid.site import SiteFile, load_site
from tests.situations import codes, decide, power, running, situation
from tests.support import CASES, site_from

THREE = CASES / "three-generators.yaml"


def machines(decision):
    return sum(setpoint.running for name, setpoint in decision.plan.setpoints.items() if name != "town")


@pytest.mark.parametrize(("load_mw", "expected"), [(10, 1), (17, 1), (17.5, 2), (34.5, 2), (35, 3), (50, 3)])
def test_three_generators_switch_where_figure_17_does(load_mw, expected):
    decision = decide(load_site(THREE), town=f"{load_mw} MW")
    assert machines(decision) == expected
    assert not decision.alarms
    assert sum(s.reserve_up_kw for s in decision.plan.setpoints.values()) == pytest.approx(150 * load_mw)


@pytest.mark.parametrize(("load_mw", "expected"), [(16, 1), (16.5, 2), (34.5, 2), (35, 3)])
def test_a_cap_limits_the_setpoint_but_not_the_reserve(load_mw, expected):
    decision = decide(SiteFile.read(THREE).with_values({"assets.diesel.cap": "16 MW"}).site(), town=f"{load_mw} MW")
    assert machines(decision) == expected
    assert power(decision, "diesel") <= 16_000 + 1e-6


def test_with_spread_no_machine_exceeds_18_7_mw():
    site = SiteFile.read(THREE).with_values({"reserve.spread": 0.2}).site()
    decisions = [decide(site, town=f"{load_mw} MW") for load_mw in (17, 17.5, 30, 34.5, 35, 50)]
    assert [machines(decision) for decision in decisions] == [1, 2, 2, 2, 3, 3]
    assert max(s.power_kw for d in decisions for s in d.plan.setpoints.values()) == pytest.approx(18_700)


@pytest.mark.parametrize(
    ("load_mw", "diesel_mw", "steam_mw"), [(19, 19, 0), (19.5, 14.5, 5), (27, 22, 5), (27.5, 22, 5.5), (40, 22, 18)]
)
def test_the_line_of_figure_30_keeps_room_for_the_reserve(load_mw, diesel_mw, steam_mw):
    decision = decide(load_site(CASES / "two-buses.yaml"), town=f"{load_mw} MW")
    assert (power(decision, "diesel"), power(decision, "steam")) == pytest.approx((diesel_mw * 1e3, steam_mw * 1e3))
    assert decision.plan.line_flows_kw["tie"] == pytest.approx(diesel_mw * 1e3)


def played(site, steps, **series_kw):
    start = situation(site, {name: [0] for name in series_kw})[0].time
    values = {name: np.broadcast_to(np.array(kw, dtype=float), steps) for name, kw in series_kw.items()}
    result = replay(site, timeline=Timeline(start, site.step_s, steps, values), foresight=True, outages=False)
    assert result.summary["fallback_steps"] == 0
    return result


def test_the_gas_turbines_of_figure_20_run_at_full_power_until_a_quarter_to_ten():
    site = site_from("""
        control: {step: 15 min, horizon: 0 h}
        reserve: {up: 15 %, down: 15 %}
        buses: {main: electricity, gas: gas}
        assets:
          town: {type: load}
          steam: {type: generator, count: 4, min: 5 MW, max: 10 MW, cost: 390 /MWh}
          turbines: {type: generator, count: 2, min: 5 MW, max: 10 MW, cost: 356 /MWh,
                     input: gas, efficiency: 40 %, safety_factor: 1.1}
          tank: {type: storage, bus: gas, capacity: 500 MWh, level: 100 %, charge: 0 MW, discharge: 100 MW}
    """)
    result = played(site, 48, town=30_000)
    turbines_kw = result.steps["turbines.power_kw"]
    assert turbines_kw[:39] == pytest.approx(20_000)  # 39 steps end at 09:45
    assert 0 < turbines_kw[39] < 20_000
    assert turbines_kw[41:] == pytest.approx(0)
    assert result.summary["unserved_kwh"] == 0


PUMPED = """
    control: {{step: 15 min, horizon: 0 h}}
    reserve: {{up: 16.6 %, down: 16.6 %}}
    assets:
      town: {{type: load}}
      diesel: {{type: generator, count: 8, min: 5 MW, max: 12.5 MW, cost: 266 /MWh}}
      wind: {{type: wind, rated: 100 MW, needs_reserve: 10 %}}
      lake: {{type: pumped_storage, capacity: 3000 MWh, charge: 25 MW, discharge: 25 MW, level: {level} %,
              reserve: {reserve}}}
"""


@pytest.mark.parametrize("reserve", ["false", "true"])
def test_without_wind_the_pumped_storage_generates_fully_and_the_diesels_hold_the_upward_reserve(reserve):
    decision = decide(site_from(PUMPED.format(level=91.67, reserve=reserve)), town="50 MW", wind="0 MW")
    assert (power(decision, "lake"), power(decision, "diesel")) == pytest.approx((25_000, 25_000))
    assert decision.plan.setpoints["diesel"].reserve_up_kw == pytest.approx(8300)


def test_without_reserve_it_pumps_fully_in_a_gale_while_diesels_stay_on_for_the_reserve():
    decision = decide(site_from(PUMPED.format(level=91.67, reserve="false")), town="50 MW", wind="100 MW")
    assert power(decision, "lake") == pytest.approx(-25_000)
    assert running(decision, "diesel") >= 4
    assert decision.plan.setpoints["lake"].reserve_up_kw == 0


def test_with_reserve_it_lets_the_diesels_stop_and_keeps_room_for_the_downward_reserve():
    site = site_from(PUMPED.format(level=99, reserve="true"))
    result = played(site, 40, town=50_000, wind=100_000)
    assert result.steps["diesel.running"].max() == 0
    # Room for a step of downward reserve, 16.6 % of the load and 10 % of the wind, at 90 % efficiency.
    assert result.steps["lake.level_kwh"][-1] == pytest.approx(3e6 - (8300 + 5000) * 0.25 * 0.9, abs=10)
    assert not codes(decide(site, town="50 MW", wind="100 MW"))
