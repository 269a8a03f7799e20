"""A site's series on its control step."""

import logging
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np

from grid.arrays import Floats
from grid.errors import InputError
from grid.forecasts import Timeline
from grid.site import Load, Renewable, Series, Site
from grid.site.series import series_within
from grid.site.signals import Daily
from grid.tables import Samples, read_all, read_series
from grid.tables.samples import instant, runs
from grid.units import DAY_S, SHARE, format_duration, format_power

MAX_STEPS = 20_000_000
NOTABLE_SHARE = 0.02  # of a series' energy


def parse_time(text: str, site: Site) -> datetime:
    """An ISO 8601 date or time, in UTC. One that names no zone is in the site's."""
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(re.sub(r"(?<=[ T])(?=\d:)", "0", text.strip(), count=1))
        if 1900 <= time.year <= 2200:
            return time.replace(tzinfo=time.tzinfo or site.zone).astimezone(UTC)
    raise InputError("", f"{text[:60]!r} is not a date or time", "write it as in 2024-03-01 or 2024-03-01T12:00")


def read_noting(sources: list[Series], site: Site) -> list[Samples]:
    """Read series, and log what the reader assumed or mended."""
    tables = read_all(sources, site.timezone)
    for series, samples in zip(sources, tables, strict=True):
        for note in samples.notes:
            _warn_once(f"{series.file.name}, {series.column}: {note}")
    return tables


@lru_cache(maxsize=1000)
def _warn_once(message: str) -> None:
    logging.getLogger(__name__).warning("%s", message)


def load_timeline(site: Site, start: datetime | None = None, end: datetime | None = None) -> Timeline:
    """The steps from `start` until before `end` that all of the site's series cover. Gaps in power stay NaN."""
    sources = [series for name in site.forecast_assets for series in _sources(site, name)]
    sources += [signal for signal in site.signals.values() if isinstance(signal, Series)]
    tables = read_noting(sources, site)  # while we hold these, no file is parsed again
    start, steps = _steps(site, sources, tables, start, end)
    values = {name: _power_kw(site, name, start, steps) for name in site.forecast_assets}
    for name, load in site.of_kind(Load).items():
        if load.hidden_pv:
            values[name] = values[name] + values[load.hidden_pv]
    for name, power_kw in values.items():
        _warn_of_range(name, site.forecast_assets[name], power_kw)
    values = {name: np.maximum(power_kw, 0.0) for name, power_kw in values.items()}
    return Timeline(start, site.step_s, steps, values | Signals(site).at(start, steps))


def _warn_of_range(name: str, asset: Load | Renewable, power_kw: Floats) -> None:
    """A wrong unit, rating or meter shows as much energy beyond the bounds at which a series is cut off."""
    notable_kw = NOTABLE_SHARE * np.nansum(np.abs(power_kw))
    if np.nansum(np.maximum(-power_kw, 0.0)) > notable_kw:
        fix = " If PV lies behind its meter, name it as hidden_pv." * (isinstance(asset, Load) and not asset.hidden_pv)
        _warn_once(f"{name} falls to {format_power(np.nanmin(power_kw))}, but values below zero count as zero.{fix}")
    rated_kw = asset.count * asset.rating_kw
    if isinstance(asset, Renewable) and rated_kw and np.nansum(np.maximum(power_kw - rated_kw, 0.0)) > notable_kw:
        _warn_once(
            f"{name} reaches {format_power(np.nanmax(power_kw))}, but is rated {format_power(rated_kw)} in all. "
            "Check rated, count and the unit of its series."
        )


def describe_gaps(timeline: Timeline) -> list[str]:
    """One sentence for each series that has gaps."""
    sentences = []
    for name, values in timeline.values.items():
        starts, ends = runs(np.isnan(values))
        if len(starts):
            longest = int(np.argmax(ends - starts))
            length = format_duration(float(ends[longest] - starts[longest]) * timeline.step_s)
            sentences.append(
                f"{name} has no value in {(ends - starts).sum():,} of {timeline.steps:,} steps; "
                f"the longest gap lasts {length} from {timeline.time(int(starts[longest])):%Y-%m-%d %H:%M} UTC"
            )
    return sentences


def _sources(site: Site, name: str) -> list[Series]:
    asset = site.forecast_assets[name]
    found = [series for _, series in series_within(asset.series or getattr(asset, "weather", None))]
    if not found:
        fix = "add one, as in series: {file: data.csv, column: power, unit: kW}"
        raise InputError(f"assets.{name}", "it has no series", fix)
    return found


def _steps(
    site: Site, sources: list[Series], tables: list[Samples], start: datetime | None, end: datetime | None
) -> tuple[datetime, int]:
    """The first step and their number. Steps count from local midnight, and each is at least half covered."""
    dated = [table for table in tables if not table.every_year]
    if not tables and not (start and end):
        raise InputError("assets", "the site has no series", "add a load with a series")
    bounds = dated or ([] if start and end else tables[:1])
    if not dated and tables and (start or end) and not (start and end):
        length = tables[0].end - tables[0].start
        start, end, bounds = start or (end and end - length), end or (start and start + length), []
    first = max([table.start for table in bounds] + ([start] if start else []))
    last = min([table.end for table in bounds] + ([end] if end else []))
    # Standard time, so that steps of several hours do not depend on the season in which the series starts.
    local = first.astimezone(site.zone)
    shift_s = ((local.utcoffset() or timedelta()) - (local.dst() or timedelta())).total_seconds()
    if bounds and bounds[0].step_s == site.step_s and not bounds[0].edges_s[0] % 900:
        shift_s = -bounds[0].edges_s[0]  # a series on the control step keeps its own intervals
    from_step = math.ceil((first.timestamp() + shift_s) / site.step_s - 0.5)
    steps = math.floor((last.timestamp() + shift_s) / site.step_s + 0.5) - from_step
    if steps < 1:
        raise _no_overlap(site, zip(sources, tables, strict=True), start, end)
    if steps > MAX_STEPS:
        raise InputError("control.step", f"the series span over {MAX_STEPS:,} steps", "choose a shorter time")
    return instant(from_step * site.step_s - shift_s), steps


def _no_overlap(
    site: Site, tables: Iterable[tuple[Series, Samples]], start: datetime | None, end: datetime | None
) -> InputError:
    def local(time: datetime) -> str:
        return f"{time.astimezone(site.zone):%Y-%m-%d %H:%M}"

    spans = dict.fromkeys(f"{one.file.name} runs from {local(at.start)} to {local(at.end)}" for one, at in tables)
    asked = "".join(f" {word} {local(time)}" for word, time in (("from", start), ("to", end)) if time)
    fix = "choose a time within them" if asked else "use series of the same time, or set every_year: true on some"
    return InputError("", f"the series have no step in common{asked}: {'; '.join(spans)}", fix)


def _power_kw(site: Site, name: str, start: datetime, steps: int) -> Floats:
    asset = site.forecast_assets[name]
    if asset.series is None:
        from forecast.physics import available_kw

        return available_kw(site, name, start, site.step_s, steps)
    samples = read_series(asset.series, site.timezone)
    if samples.total_h < 0 and np.nanmax(samples.values) < -np.nanmin(samples.values) / 2 and not _is_net(asset):
        fix = "demand and available power are positive: set scale: -1"
        raise InputError(f"assets.{name}.series", f"{asset.series.column} is mostly negative", fix)
    values = samples.resample(start, site.step_s, steps)
    return values * asset.count * asset.rating_kw if asset.series.dimension == SHARE else values


def _is_net(asset: Load | Renewable) -> bool:
    return isinstance(asset, Load) and bool(asset.hidden_pv)


class Signals:
    """The values known in advance (prices, inflow, temperature) at any time."""

    def __init__(self, site: Site) -> None:
        self._site = site
        series = {key: signal for key, signal in site.signals.items() if isinstance(signal, Series)}
        self._tables = dict(zip(series, read_noting([*series.values()], site), strict=True))

    def at(self, start: datetime, steps: int) -> dict[str, Floats]:
        """One finite value for each control step from `start`, by signal."""
        values = {}
        for key, signal in self._site.signals.items():
            if isinstance(signal, Series):
                values[key] = _without_gaps(self._tables[key], start, self._site.step_s, steps)
            elif isinstance(signal, Daily):
                values[key] = self._daily(signal, start, steps)
            else:
                values[key] = np.full(steps, float(signal))
        return values

    def _daily(self, daily: Daily, start: datetime, steps: int) -> Floats:
        """The mean over each step, since a tariff may change within one."""
        step_s = self._site.step_s
        from_s = start.timestamp() + step_s * np.arange(steps)
        middles = (instant(time_s + step_s / 2).astimezone(self._site.zone) for time_s in from_s)
        local_s = (from_s + [(middle.utcoffset() or timedelta()).total_seconds() for middle in middles]) % DAY_S
        edges_s = np.concatenate([np.array(daily.starts_s) + day * DAY_S for day in (-1, 0, 1, 2)])
        table = Samples(edges_s, np.tile(daily.values, 4)[:-1], step_s)
        distinct_s, index = np.unique(local_s, return_inverse=True)
        return table.means(distinct_s, step_s)[index]


def _without_gaps(samples: Samples, start: datetime, step_s: float, steps: int) -> Floats:
    """Where a table has no value, the same time on its nearest day stands in, or else its nearest value."""
    values = samples.resample(start, step_s, steps)
    if not (unknown := np.isnan(values)).any():
        return values
    times_s = start.timestamp() + step_s * np.flatnonzero(unknown)
    days_late = np.ceil((times_s + step_s - samples.edges_s[-1]) / DAY_S).clip(0)
    days_early = np.ceil((samples.edges_s[0] - times_s) / DAY_S).clip(0)
    other_day = samples.means(times_s + (days_early - days_late) * DAY_S, step_s)
    known = ~np.isnan(samples.values)
    nearest = np.interp(times_s, samples.edges_s[:-1][known], samples.values[known])
    values[unknown] = np.where(np.isnan(other_day), nearest, other_day)
    return values
