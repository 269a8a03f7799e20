from datetime import UTC, datetime

import pytest

from ems.inputs import Signals
from ems.replays import replay
from grid.forecasts import Timeline
from tests.support import site_from


@pytest.mark.parametrize("policy", ["optimal", "rules"])
def test_the_energy_that_a_car_misses_is_stated(policy):
    site = site_from("""
        control: {step: 1 h, horizon: 6 h}
        assets:
          mains: {type: grid, import_limit: 50 kW, import_price: 0.2 /kWh}
          car: {type: flexible, power: 10 kW, energy: 55 kWh, from: "22:00", until: "02:00"}
    """)
    start = datetime(2025, 1, 1, tzinfo=UTC)
    timeline = Timeline(start, 3600, 48, Signals(site).at(start, 48))
    # Of three windows only the middle one lies wholly within the two days: four hours at 10 kW leave 15 kWh.
    assert replay(site, timeline=timeline, policy=policy).summary["assets"]["car"]["missed_kwh"] == pytest.approx(15)
