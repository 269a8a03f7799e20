"""Making single decisions in tests."""

from dataclasses import replace

import numpy as np

from ems.control.decide import Decider
from ems.control.rest import from_rest
from forecast.stated import stated_forecast


def situation(site, series=None, states=None, time=None, **settings):
    """A state and an exact forecast. `series` gives kW by step; `states` gives changes to assets' states."""
    series = series or {}
    written = [f"{name}={value}" for name, value in (dict.fromkeys(series, "0 kW") | settings).items()]
    state, forecast = from_rest(site, written, time)
    values = {**forecast.values, **{name: np.array(kw, dtype=float) for name, kw in series.items()}}
    if states is not None:
        assets = {name: replace(now, **states.get(name, {})) for name, now in state.assets.items()}
        state = replace(state, assets=assets, from_rest=False)
    return state, stated_forecast(site, values, learned=False)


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
