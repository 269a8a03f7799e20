"""From a site file with ranges to a sizing problem, and back."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from ems.inputs import describe_gaps, load_timeline
from forecast.joint import Joint
from forecast.stated import stated_errors, stated_forecast
from grid.arrays import Floats
from grid.errors import InputError
from grid.forecasts import Forecast, Timeline
from grid.site import Converter, Load, Renewable, Site, SiteFile
from grid.site.file import SIZES
from grid.units import DAY_S, SHARE, YEAR_S
from optimizer.sizing import Design, Size, Space

MAX_SIZES = 30
UNITS = {"kw": "kW", "kwh": "kWh"}


def largest_site(file: SiteFile) -> Site:
    """The site with every range at its roomy end, which for a machine's `min` is the lower."""
    return file.with_values({key: ends[not key.endswith(".min")] for key, ends in file.ranges().items()}).site()


def read_space(file: SiteFile, start: datetime | None = None, end: datetime | None = None) -> Space:
    site = largest_site(file)
    sizes = _sizes(file, site)
    timeline = load_timeline(site, start, end)
    for sentence in describe_gaps(timeline):
        logging.getLogger(__name__).warning("%s. The same time on other days stands in", sentence)
    timeline = replace(timeline, values={key: _filled(key, timeline) for key in timeline.values})
    # All designs meet the same samples of the errors: new ones for each would make neighbours differ by chance.
    joint = stated_errors(site, learned=True).joint if site.reserve.target else None
    return Space(site, sizes, timeline, partial(_forecast, _error_scales(site, timeline), joint))


def _sizes(file: SiteFile, site: Site) -> tuple[Size, ...]:
    ranges = file.ranges()
    if len(ranges) > MAX_SIZES:
        raise file.locate(InputError("assets", f"there are over {MAX_SIZES} ranges", "give some of them one value"))
    hidden = {load.hidden_pv for load in site.of_kind(Load).values()}
    sizes: dict[tuple[Any, ...], Size] = {}
    for dotted, ends in ranges.items():
        name, _, key = dotted.removeprefix("assets.").rpartition(".")
        asset, (low, high) = site.assets[name], map(SIZES[key], ends)
        if low < 0:
            raise file.locate(InputError(dotted, "its min is negative", "begin the range at 0"))
        if isinstance(asset, Renewable) and asset.series and asset.series.dimension != SHARE:
            fix = "write unit: pu, and as scale 1 over the rating of the plant that the series is from"
            raise file.locate(InputError(dotted, f"a series in {asset.series.unit} does not grow with the plant", fix))
        if name in hidden:
            raise file.locate(InputError(dotted, "this PV stands for plants that exist", "size another pv asset"))
        if isinstance(asset, Converter) and key in ("max", "cap"):
            low = max(low, asset.min_kw)
        field = next(own for own, info in type(asset).model_fields.items() if (info.alias or own) == key)
        # The same range both ways is one inverter, or one pump-turbine.
        place = (name, "power" if key in ("charge", "discharge") else key, low, high)
        sizes[place] = Size(name, (*(sizes[place].fields if place in sizes else ()), field), low, high)
    return tuple(sizes.values())


def with_design(file: SiteFile, space: Space, design: Design) -> SiteFile:
    """The file with one value in place of each range."""
    values: dict[str, Any] = {}
    for size, value in zip(space.sizes, design, strict=True):
        for field in size.fields:
            key, _, unit = field.rpartition("_")
            values[f"assets.{size.asset}.{key or field}"] = f"{value:.12g} {UNITS[unit]}" if key else int(value)
    return file.with_values(values)


def by_year(space: Space) -> list[Space]:
    """A problem for each year of the series. What is left over joins the last."""
    timeline = space.timeline
    years = int(timeline.steps * timeline.step_s / YEAR_S + 0.02)
    firsts = [round(int(year * 365.25 + 0.5) * DAY_S / timeline.step_s) for year in range(max(years, 1))]
    parts = []
    for first, last in zip(firsts, [*firsts[1:], timeline.steps], strict=True):
        values = {key: series[first:last] for key, series in timeline.values.items()}
        parts.append(replace(space, timeline=Timeline(timeline.time(first), timeline.step_s, last - first, values)))
    return parts


def _filled(key: str, timeline: Timeline) -> Floats:
    """A gap takes the same time on the days around it: holding the last value would let the sun shine all night."""
    values, day = timeline.values[key].copy(), round(DAY_S / timeline.step_s)
    if np.isnan(values).all():
        raise InputError(f"assets.{key}", "its series has no value in this time", "choose another time, or mend it")
    for part in [*(values[offset::day] for offset in range(day)), values] if np.isnan(values).any() else ():
        if len(known := np.flatnonzero(np.isfinite(part))):
            part[:] = np.interp(np.arange(len(part)), known, part[known])
    return values


def _error_scales(site: Site, timeline: Timeline) -> dict[str, float]:
    """For each series whose errors are learned, those of a plain forecast as a share of the cautious prior's.

    The plain forecast is the last value, with or without the change at the same time yesterday, whichever is better.
    """
    if site.reserve.target is None or timeline.steps < 3:
        return {}
    prior_kw, day = stated_forecast(site, timeline.values, learned=True).step_error_kw, round(DAY_S / timeline.step_s)
    scales = {}
    for name, asset in site.forecast_assets.items():
        if asset.error is None and prior_kw[name].any():
            changes_kw = np.diff(timeline.values[name])
            errors_kw = [changes_kw, changes_kw[day:] - changes_kw[:-day]]
            variance = min(np.mean(error_kw**2) for error_kw in errors_kw if len(error_kw))
            scales[name] = float(np.sqrt(variance / np.mean(prior_kw[name] ** 2)))
    return scales


def _forecast(scales: Mapping[str, float], joint: Joint | None, site: Site, values: Mapping[str, Floats]) -> Forecast:
    forecast = stated_forecast(site, values, learned=True, joint=joint)

    def scaled(by_name: Mapping[str, Floats]) -> dict[str, Floats]:
        return {name: error_kw * scales.get(name, 1.0) for name, error_kw in by_name.items()}

    errors = replace(forecast.errors, samples_kw=scaled(forecast.errors.samples_kw))
    return replace(forecast, errors=errors, step_error_kw=scaled(forecast.step_error_kw))
