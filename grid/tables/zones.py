"""Times on the wall clock to UTC, with the hours that local time skips and repeats."""

import re
from datetime import tzinfo

import numpy as np

from grid.arrays import Bools, Floats
from grid.site.series import Series, zone_named
from grid.tables.layout import Layout
from grid.tables.samples import instant
from grid.units import DAY_S, HOUR_S

_FIXED = r"(?:UTC|GMT)(?: ?[-+](?:1[0-4]|0?\d)(?::?[0-5]\d)?)?"
_REGIONAL = {"CET": "CET", "MEZ": "CET", "EET": "EET", "WET": "WET", "MST": "UTC-7", "PST": "UTC-8", "HST": "UTC-10"}


def zone_of(layout: Layout, series: Series, site_zone: str) -> tuple[str, bool]:
    """The zone of stamps without an offset, and whether the file itself names it."""
    if series.ignore_zone:
        return series.timezone or site_zone, False
    heading = " ".join(layout.heading(column) for column in layout.time.columns)
    titles = " ".join(",".join(row) for row in layout.above)
    fixed = re.search(rf"(?<![a-z])({_FIXED})(?![a-z])", heading, re.IGNORECASE)
    if fixed := fixed or re.search(rf"(?<!\w){re.escape(heading)} in ({_FIXED})", titles):
        return fixed[1].upper(), True
    regional = re.search(rf"(?<![A-Z])({'|'.join(_REGIONAL)})(?![A-Z])", heading)
    if regional and not series.timezone:
        return _REGIONAL[regional[1]], True
    return series.timezone or site_zone, False


def to_utc(wall_s: Floats, zone_name: str) -> tuple[Floats, Bools]:
    """Convert times that are in the order of logging. Also tell which of them the clock skipped."""
    zone = zone_named(zone_name)
    day_of_row = (wall_s // DAY_S).astype(np.int32)
    days = np.unique(day_of_row)
    day_of_row = np.searchsorted(days, day_of_row).astype(np.int32)
    early_s = np.array([_offset_s(day * DAY_S - 1, zone, 0) for day in days])
    late_s = np.array([_offset_s((day + 1) * DAY_S, zone, 1) for day in days])
    utc_s = wall_s - early_s[day_of_row]
    skipped = np.zeros(len(wall_s), dtype=bool)
    for changing in np.flatnonzero(early_s != late_s):
        rows = np.flatnonzero(day_of_row == changing)
        first_s, second_s = _both_offsets_s(wall_s[rows], zone)
        before_s = _both_offsets_s(wall_s[rows] - 1, zone)
        if _repeats(wall_s[rows], *before_s) > _repeats(wall_s[rows], first_s, second_s):
            first_s, second_s = before_s  # stamps at the ends of their intervals: 03:00 comes twice, not 02:00
        skipped[rows] = first_s < second_s
        twice = first_s > second_s
        first_s[twice] = np.where(_second_pass(wall_s[rows][twice]), second_s[twice], first_s[twice])
        utc_s[rows] = wall_s[rows] - first_s
    return utc_s, skipped


def _both_offsets_s(wall_s: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """They differ for times that the clock skips or repeats."""
    first_s, second_s = (np.array([_offset_s(time_s, zone, fold) for time_s in wall_s]) for fold in (0, 1))
    return first_s, second_s


def _repeats(wall_s: Floats, first_s: Floats, second_s: Floats) -> int:
    """How many rows repeat a stamp within the hour that the clock repeats."""
    twice_s = wall_s[first_s > second_s]
    return len(twice_s) - len(np.unique(twice_s))


def _offset_s(wall_s: float, zone: tzinfo, fold: int) -> float:
    offset = instant(wall_s).replace(tzinfo=zone, fold=fold).utcoffset()
    return offset.total_seconds() if offset else 0.0


def _second_pass(wall_s: Floats) -> Bools:
    """Which times in the repeated hour came after the clock was put back."""
    repeated = np.ones(len(wall_s), dtype=bool)
    repeated[np.unique(wall_s, return_index=True)[1]] = False
    if 2 * repeated.sum() == len(wall_s):  # this also holds where the rows were sorted
        return repeated
    return np.cumsum(np.diff(wall_s, prepend=-np.inf) < 0) > 0


def overlapping(wall_s: Floats, utc_s: Floats, skipped: Bools) -> Bools:
    """Which skipped times fall on other rows. One that does not is merely the end of the last winter interval."""
    real_s = np.sort(utc_s[~skipped])
    change_s = utc_s - wall_s % HOUR_S
    overlaps: Bools = skipped & (np.searchsorted(real_s, utc_s, side="right") > np.searchsorted(real_s, change_s))
    return overlaps


def as_one_year(wall_s: Floats) -> Floats | None:
    """Put a typical year, whose months come from different years, into one. None for any other series."""
    jumps = np.flatnonzero(np.abs(np.diff(wall_s)) > 300 * DAY_S)
    if not 2 <= len(jumps) <= 11:
        return None
    months = wall_s.astype(np.int64).astype("datetime64[s]").astype("datetime64[M]")
    month_of_year = months.astype(np.int64) % 12
    if (np.diff(month_of_year) < 0).any() or len(np.unique(month_of_year)) < 12 or len(np.unique(months)) > 12:
        return None
    year = instant(wall_s[0]).year
    january = np.datetime64(f"{year - (year % 4 == 0)}-01")
    within_s = wall_s - months.astype("datetime64[s]").astype(float)
    moved_s: Floats = (january + month_of_year).astype("datetime64[s]").astype(float) + within_s
    return moved_s
