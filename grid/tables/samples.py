"""A series as read from a table."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from grid.arrays import Bools, Floats
from grid.units import DAY_S, HOUR_S

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def instant(time_s: float) -> datetime:
    return _EPOCH + timedelta(seconds=float(time_s))


def runs(mask: Bools) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of True starts, and where it has ended."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return changes[0::2], changes[1::2]


@dataclass(frozen=True, eq=False)
class Samples:
    """Means over adjoining intervals, in our units: energy has become power. NaN is a gap."""

    edges_s: Floats
    """Seconds since 1970 in UTC; one more than there are values."""
    values: Floats
    step_s: float
    """The usual length of an interval."""
    rows: int = 0
    """The rows of data in the file."""
    from_meter: bool = False
    every_year: bool = False
    """Its first year stands for every year."""
    layout: dict[str, str] = field(default_factory=dict)
    """How the file was read."""
    notes: tuple[str, ...] = ()
    """What was assumed or mended, which the user should check."""

    @property
    def start(self) -> datetime:
        return instant(self.edges_s[0])

    @property
    def end(self) -> datetime:
        """The end of the last interval."""
        return instant(self.edges_s[-1])

    @property
    def total_h(self) -> float:
        """The integral over the known intervals, in value-hours: kWh for a power."""
        return float(np.nansum(self.values * np.diff(self.edges_s))) / HOUR_S

    def gaps(self) -> list[tuple[datetime, datetime]]:
        """The start and the end of each stretch without a value."""
        starts, ends = runs(np.isnan(self.values))
        return list(zip(map(instant, self.edges_s[starts]), map(instant, self.edges_s[ends]), strict=True))

    def resample(self, start: datetime, step_s: float, steps: int) -> Floats:
        """The mean over each step, which keeps the energy. A step that is less than half known is NaN."""
        return self.means(start.timestamp() + step_s * np.arange(steps, dtype=float), step_s)

    def means(self, from_s: Floats, step_s: float) -> Floats:
        """Like `resample`, for steps that start at any times."""
        if not len(from_s):
            return np.empty(0)
        if self.every_year:
            from_s = self._in_first_year(from_s)
        first = max(int(np.searchsorted(self.edges_s, from_s.min(), side="right")) - 1, 0)
        last = int(np.searchsorted(self.edges_s, from_s.max() + step_s))
        edges_s, values = self.edges_s[first : last + 1], self.values[first:last]
        if not len(values):
            return np.full(len(from_s), np.nan)

        def over_steps(amounts: Floats) -> Floats:
            running = np.concatenate(([0.0], np.cumsum(amounts)))
            return np.interp(from_s + step_s, edges_s, running) - np.interp(from_s, edges_s, running)

        known_s = np.diff(edges_s) * ~np.isnan(values)
        covered_s = over_steps(known_s)
        means = over_steps(np.nan_to_num(values) * known_s) / np.where(covered_s >= step_s / 2, covered_s, np.nan)
        # A step within one interval takes its value exactly, free of the rounding in the running sums.
        index = np.clip(np.searchsorted(edges_s, from_s, side="right") - 1, 0, len(values) - 1)
        return np.where((edges_s[index] <= from_s) & (from_s + step_s <= edges_s[index + 1]), values[index], means)

    def _in_first_year(self, times_s: Floats) -> Floats:
        """The same dates and times within the first year. 29 February takes the values of 1 March if need be."""
        months = times_s.astype(np.int64).astype("datetime64[s]").astype("datetime64[M]")
        within_s = times_s - months.astype("datetime64[s]").astype(float)
        first_month = np.datetime64(int(self.edges_s[0]), "s").astype("datetime64[M]")
        months = first_month + (months - first_month).astype(np.int64) % 12
        same_s, next_s = ((months + ahead).astype("datetime64[s]").astype(float) + within_s for ahead in (0, 12))
        moved_s: Floats = np.where(same_s < self.edges_s[0] - self.step_s / 2, next_s, same_s)
        # A leap year that was cut to 365 days lacks its last one.
        moved_s[(moved_s >= self.edges_s[-1]) & (moved_s < self.edges_s[-1] + DAY_S)] -= DAY_S
        return moved_s
