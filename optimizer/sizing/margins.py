"""The reserve that a stability target asks for in each period, as the controller plans it for its later periods."""

from collections.abc import Mapping

import numpy as np

from grid.arrays import Floats
from grid.site import Converter, Load, Site
from grid.state import AssetState, State
from optimizer.milp import Cover
from optimizer.milp.periods import Periods
from optimizer.sizing.space import Space, changed
from optimizer.target import ReserveBuyer


def cover_for(space: Space, site: Site, values: Mapping[str, Floats]) -> Cover:
    """`values` are the series of `site`, by period."""
    if site.reserve.target is None:
        return Cover()
    # The buyer takes the shape of the errors from its first step, so a step with the series' means goes in front.
    means = {key: float(series.mean()) for key, series in space.values_at(site, space.timeline.values).items()}
    led = {key: np.append(means[key], series) for key, series in values.items()}
    steps = max(map(len, led.values()))
    site = changed(site, {}, control=site.control.model_copy(update={"horizon_s": (steps - 0.5) * site.step_s}))
    demand_kw = sum(means[name] for name, load in site.of_kind(Load).items() if site.is_electric(load.bus))
    assets = {name: AssetState(asset.count) for name, asset in site.assets.items()}
    for name, machine in site.of_kind(Converter).items():
        assets[name] = AssetState(machine.count, min(machine.count, int(demand_kw / (machine.max_kw or np.inf)) + 1))
    periods = Periods(site.step_s, np.ones(steps, dtype=np.int64), 0)
    state, target = State(space.timeline.start, assets), site.reserve.target or 0.0
    margins_kw = ReserveBuyer(site, periods, state, space.forecast(site, led), target).first_cover().margins_kw
    return Cover({event: margin_kw[1:] for event, margin_kw in (margins_kw or {}).items()})


def cover_within(cover: Cover, periods: slice) -> Cover:
    return cover if cover.margins_kw is None else Cover({e: kw[periods] for e, kw in cover.margins_kw.items()})
