"""A plant at rest, for a single decision."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from ems.inputs import Signals, load_timeline
from forecast.stated import stated_forecast
from grid.arrays import Floats
from grid.errors import InputError
from grid.forecasts import Forecast, Timeline
from grid.site import Renewable, Series, Site, Storage
from grid.site.section import choose_from
from grid.state import AssetState, State
from grid.units import ENERGY, POWER, SHARE, format_energy

NO_DATE = datetime(2025, 1, 6, tzinfo=UTC)  # a Monday, for sites whose series do not say when it is


def from_rest(site: Site, settings: Sequence[str] = (), time: datetime | None = None) -> tuple[State, Forecast]:
    """Every machine is stopped and free to start. `NAME=VALUE` settings hold over the horizon.

    A load, PV or wind plant without a setting follows its series from `time`, by default their start.
    """
    state, values = rest_and_values(site, settings, time)
    return state, stated_forecast(site, values, learned=True)


def rest_and_values(site: Site, settings: Sequence[str], time: datetime | None) -> tuple[State, dict[str, Floats]]:
    """The state, and each series and signal over the horizon."""
    given = parse_settings(site, settings)
    unset = [name for name in site.forecast_assets if name not in given]
    for name in unset:
        asset = site.forecast_assets[name]
        if not (asset.series or getattr(asset, "weather", None)):
            raise InputError(name, "it has no series and no value", f"give one, as in --set {name}=500kW")
    values = {name: np.full(site.horizon_steps, given[name]) for name in site.forecast_assets if name in given}
    if unset or (time is None and any(isinstance(signal, Series) for signal in site.signals.values())):
        timeline = load_timeline(
            site, time, time + timedelta(seconds=site.horizon_steps * site.step_s) if time else None
        )
        values |= {name: _horizon_of(site, timeline, name) for name in unset}
        time = timeline.start
    time = time or NO_DATE.replace(tzinfo=site.zone).astimezone(UTC)
    values |= Signals(site).at(time, site.horizon_steps)

    assets = {name: AssetState(available=asset.count) for name, asset in site.assets.items()}
    for name, store in site.of_kind(Storage).items():
        if not store.reservoir:
            assets[name] = AssetState(store.count, level_kwh=given.get(name, store.level * store.capacity_kwh))
    return State(time, assets, from_rest=True), values


def _horizon_of(site: Site, timeline: Timeline, name: str) -> Floats:
    """A series over the horizon, with its last value held past its end and straight lines across gaps."""
    values_kw = timeline.values[name][: site.horizon_steps]
    known = np.flatnonzero(np.isfinite(values_kw))
    if not len(known) or known[0]:
        cause = f"its series has no value at {timeline.start.astimezone(site.zone):%Y-%m-%d %H:%M}"
        raise InputError(name, cause, f"give one, as in --set {name}=500kW, or choose another time with --at")
    return np.interp(np.arange(site.horizon_steps), known, values_kw[known])


def parse_settings(site: Site, settings: Sequence[str]) -> Mapping[str, float]:
    """Read `town=17MW` as kW and `battery=14%` as kWh, by asset."""
    settable = [*site.forecast_assets, *(name for name, store in site.of_kind(Storage).items() if not store.reservoir)]
    given: dict[str, float] = {}
    for setting in settings:
        name, equals, written = (part.strip() for part in setting.rpartition("="))
        place = f"--set {setting[:80]}"
        if not equals:
            raise InputError(place, "there is no =", "write NAME=VALUE, as in town=17MW or battery=14%")
        if name not in settable:
            cause = "only loads, PV, wind and stores take a value" if name in site.assets else "there is no such asset"
            raise InputError(place, cause, choose_from(name, settable))
        if name in given:
            raise InputError(place, f"{name} is set twice", "keep one")
        try:
            given[name] = _value(site, name, written)
        except InputError as error:
            raise InputError(place, error.cause, error.fix) from None
    return given


def _value(site: Site, name: str, written: str) -> float:
    asset = site.assets[name]
    if isinstance(asset, Storage):
        is_energy = written.casefold().endswith("wh")
        level_kwh = ENERGY.parse(written) if is_energy else SHARE.parse(written) * asset.capacity_kwh
        if not 0 <= level_kwh <= asset.capacity_kwh:
            fix = f"give 0 % to 100 %, or up to {format_energy(asset.capacity_kwh)}"
            raise InputError("", "the store cannot be at this level", fix)
        return level_kwh
    is_share = isinstance(asset, Renewable) and written.casefold().endswith(("%", "pu"))
    power_kw = SHARE.parse(written) * asset.count * asset.rating_kw if is_share else POWER.parse(written)
    if power_kw < 0:
        raise InputError("", "the value is negative", "give a demand or an available power as a positive number")
    return power_kw
