"""Small plants and plans for the simulator's tests."""

from datetime import UTC, datetime

import numpy as np
import pytest

from grid.forecasts import Timeline
from grid.plan import Plan, Setpoint
from simulator import Plant
from tests.support import site_from

START = datetime(2025, 6, 2, tzinfo=UTC)


def timeline(site, steps=1, **series):
    """Keyword `a__b` is the series `a.b`; one value holds for all steps."""
    values = {key.replace("__", "."): np.broadcast_to(np.array(v, float), steps) for key, v in series.items()}
    return Timeline(START, site.step_s, steps, values)


def plant_from(text, steps=1, seed=0, **series):
    """A plant with steps of one hour, so that kW and kWh are the same numbers."""
    site = site_from("control: {step: 1 h}\n" + "\n".join(line.removeprefix("    ") for line in text.splitlines()))
    return Plant(site, timeline(site, steps, **series), seed)


def at(power, up=0.0, down=0.0, running=1, **more):
    return Setpoint(running, power, up, down, **more)


def plan(lines=None, **setpoints):
    return Plan(setpoints, lines or {})


def powers(outcome):
    return pytest.approx({name: asset.power_kw for name, asset in outcome.assets.items()}, abs=1e-6)
