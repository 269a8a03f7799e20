"""States and forecasts written by hand, and the single decisions made from them."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from ems.control.decide import Decider
from ems.control.rest import rest_and_values
from forecast.stated import stated_forecast
from grid.site import Converter

NOON = datetime(2024, 6, 3, 12, tzinfo=UTC)


def situation(site, series=None, states=None, time=None, lines_out=(), **settings):
    """A state and an exact forecast. `series` gives kW by step, repeated over the horizon; `settings` are as in --set.

    `states` gives changes to assets' states. Without it the plant is at rest.
    """
    series = series or {}
    unset = dict.fromkeys(series.keys() & site.forecast_assets.keys(), "0 kW")
    state, values = rest_and_values(site, [f"{name}={value}" for name, value in (unset | settings).items()], time)
    given = {key: np.resize(np.array(kw, dtype=float), site.horizon_steps) for key, kw in series.items()}
    if states is not None:
        assets = {}
        for name, now in state.assets.items():
            running = 0 if isinstance(site.assets[name], Converter) else now.available
            assets[name] = replace(now, **{"running": running} | states.get(name, {}))
        state = replace(state, assets=assets, from_rest=False)
    state = replace(state, lines_out=frozenset(lines_out))
    return state, stated_forecast(site, values | given, learned=False)


def decide(site, series=None, states=None, time=None, **settings):
    """A decision that the optimiser made and the checker passed."""
    decision = Decider(site).decide(*situation(site, series, states, time, **settings))
    assert not decision.fallback, decision.alarms
    return decision


def power(decision, name):
    return decision.plan.setpoints[name].power_kw


def running(decision, name):
    return decision.plan.setpoints[name].running


def codes(decision):
    return {alarm.code for alarm in decision.alarms}
