"""The physics applied to a site's assets and their tables."""

import math
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from forecast.physics.wind import wind_share
from grid.arrays import Floats
from grid.site import Pv, Series, Site, Wind
from grid.site.signals import Daily, Signal
from grid.site.weather import PvLayout, PvWeather, WindWeather
from grid.units import HOUR_S

if TYPE_CHECKING:
    from grid.tables import Samples

# The models are not linear, so they run at the weather's own step, within these bounds, and are averaged afterwards.
FINEST_S, COARSEST_S = 60.0, 900.0
CLEAR_SKY_AIR_C = 15.0


def available_kw(site: Site, name: str, start: datetime, step_s: float, steps: int) -> Floats:
    """The mean power that all machines of an asset with `weather` could give in each step. NaN is a gap."""
    from grid.tables import read_all

    asset = site.assets[name]
    if not isinstance(asset, Pv | Wind) or asset.weather is None:
        raise ValueError(f"{name} has no weather")
    samples = read_all(asset.weather.series, site.timezone)
    parts = _parts(step_s, samples[0].step_s)
    # A margin lets the smoothing settle and holds whole rows of a coarse table, so that any window gives the same.
    margin = math.ceil((samples[0].step_s + 10 * (asset.weather.lag_s or HOUR_S / 6)) / step_s)
    fine = (start - timedelta(seconds=margin * step_s), step_s / parts, (steps + 2 * margin) * parts)
    if isinstance(asset.weather, WindWeather):
        share = wind_share(asset.weather, samples[0].resample(*fine), step_s / parts)
    else:
        share = _pv_share(site, asset.weather, samples, *fine)
    return asset.count * asset.rated_kw * _means(share, parts)[margin:-margin]


def clear_sky_share(site: Site, name: str, start: datetime, step_s: float, steps: int) -> Floats | None:
    """What a PV asset gives under a clear sky, as a share of its rating. None for other assets, or with no location.

    A call costs some milliseconds whatever its length, so ask for many steps at once.
    """
    asset = site.assets[name]
    if not isinstance(asset, Pv) or site.location is None:
        return None
    from forecast.physics.pv import ac_share, dc_under_sky
    from forecast.physics.sky import Sky

    layout, parts = asset.weather or PvLayout.model_validate({}), _parts(step_s, COARSEST_S)
    sky = Sky.over(site.location, start, step_s / parts, steps * parts)
    return _means(ac_share(layout, dc_under_sky(layout, sky, None, CLEAR_SKY_AIR_C)), parts)


def _pv_share(
    site: Site, weather: PvWeather, samples: list["Samples"], start: datetime, step_s: float, steps: int
) -> Floats:
    from forecast.physics.pv import dc_share, dc_under_sky, fleet_share
    from forecast.physics.sky import Sky

    assert site.location is not None  # the site's own check
    sky = Sky.over(site.location, start, step_s, steps)
    air_c = _air_c(site, weather.temperature, samples[-1], start, step_s, steps)
    weights = [weight for _, weight in weather.weighted_irradiance]
    zones_dc = []
    for sensor in samples[: len(weights)]:
        light = _following_the_sun(sensor, sky.clear, start, step_s)
        dc = dc_share(weather, light, air_c) if weather.in_plane else dc_under_sky(weather, sky, light, air_c)
        zones_dc.append(dc)
    return fleet_share(weather, zones_dc, weights, step_s)


def _air_c(site: Site, air: Signal, table: "Samples", start: datetime, step_s: float, steps: int) -> Floats | float:
    if isinstance(air, Daily):
        return np.array([air.at((start + timedelta(seconds=i * step_s)).astimezone(site.zone)) for i in range(steps)])
    return table.resample(start, step_s, steps) if isinstance(air, Series) else air


def _following_the_sun(sensor: "Samples", clear: Floats, start: datetime, step_s: float) -> Floats:
    """Irradiance on the fine steps. Within a longer row it takes the clear sky's shape and keeps the row's energy."""
    light = np.maximum(sensor.resample(start, step_s, len(clear)), 0)
    middles_s = (start - sensor.start).total_seconds() + (np.arange(len(clear)) + 0.5) * step_s
    _, row = np.unique(middles_s // sensor.step_s, return_inverse=True)
    shape = clear + 1.0  # so that twilight, which the clear-sky model lacks, stays where it was measured
    return np.asarray(light * shape / (np.bincount(row, shape) / np.bincount(row))[row])


def _parts(step_s: float, table_step_s: float) -> int:
    return math.ceil(step_s / min(max(table_step_s, FINEST_S), COARSEST_S))


def _means(values: Floats, parts: int) -> Floats:
    """The mean of each run of `parts` values; NaN unless at least half of them are known."""
    rows = values.reshape(-1, parts)
    known = np.isfinite(rows).sum(axis=1)
    return np.asarray(np.nansum(rows, axis=1) / np.where(2 * known >= parts, known, np.nan))
