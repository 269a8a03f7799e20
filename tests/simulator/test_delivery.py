"""The simulator and the policies share no code, so their agreement checks both."""

import numpy as np
import pytest
from pytest import approx

from ems.replays.run import replay
from simulator import Plant
from tests.support import site_from

SITE = """
    control: {step: 1 h, horizon: 4 h}
    reserve: {up: 10 %, down: 5 %}
    buses: {a: electricity, b: electricity, h2: hydrogen}
    lines: {tie: {from: a, to: b, limit: 150 kW}}
    assets:
      town: {type: load, bus: a, series: {file: day.csv, column: town, unit: kW}}
      pv: {type: pv, bus: b, rated: 400 kW, series: {file: day.csv, column: pv, unit: kW}}
      diesel: {type: generator, bus: a, count: 2, min: 20 kW, max: 120 kW, cost: 0.3 /kWh}
      battery: {type: storage, bus: b, capacity: 200 kWh, charge: 60 kW, discharge: 60 kW, charge_efficiency: 90 %,
                self_discharge: 1 %/h, taper_from: 80 %}
      tank: {type: storage, bus: h2, capacity: 300 kWh, charge: 200 kW, discharge: 200 kW}
      stack: {type: electrolyser, bus: b, max: 50 kW, output: h2, efficiency: 60 %}
      cell: {type: fuel_cell, bus: a, max: 30 kW, input: h2, efficiency: 50 %}
"""


@pytest.mark.parametrize("policy", ["optimal", "rules"])
def test_with_foresight_and_no_outages_it_delivers_exactly_the_plan(policy, tmp_path, monkeypatch):
    rows = [
        f"2025-06-02 {h:02}:00,{120 + 40 * np.sin(h / 3)},{max(-400 * np.cos(h / 12 * np.pi), 0)}" for h in range(24)
    ]
    (tmp_path / "day.csv").write_text("\n".join(["time,town,pv", *rows]))
    steps, step = [], Plant.step

    def recorded(plant, plan):
        steps.append((plan, step(plant, plan)))
        return steps[-1][1]

    monkeypatch.setattr(Plant, "step", recorded)
    replay(site_from(SITE, tmp_path), foresight=True, outages=False, policy=policy)
    assert len(steps) == 24 and any(outcome.curtailed_kw > 1 for _, outcome in steps)
    for plan, outcome in steps:
        assert outcome.stable and outcome.line_flows_kw == approx(dict(plan.line_flows_kw), abs=1e-3)
        for name, setpoint in plan.setpoints.items():
            assert outcome.assets[name].power_kw == approx(setpoint.power_kw, abs=1e-3)
