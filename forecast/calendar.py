"""Steps as whole numbers, and what is known of each in advance: its place in the day and week, and its clear sky."""

from datetime import UTC, datetime

import numpy as np

from grid.arrays import Floats, Ints
from grid.site import Pv, Site
from grid.units import DAY_S, HOUR_S

SHORTEST_SLOT_S = 60.0
BLOCK_STEPS = 1024


class Calendar:
    """Works out a block of steps at a time, since time zones and the sun are slow to ask about one by one."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._slot_s = max(site.step_s, SHORTEST_SLOT_S)
        self.slots = int(np.ceil(DAY_S / self._slot_s))
        self._phase_s: float | None = None
        self._first = self._end = 0
        self._cells: dict[bool, Ints] = {}
        self._clear_sky: dict[str, Floats | None] = {}

    def index(self, start: datetime) -> int:
        """The number of the step that begins at `start`. The first one asked for sets where steps begin."""
        if self._phase_s is None:
            self._phase_s = start.timestamp() % self._site.step_s
        return round((start.timestamp() - self._phase_s) / self._site.step_s)

    def seconds(self, index: int, steps: int) -> Floats:
        """When each step begins, in seconds since 1970."""
        return (self._phase_s or 0.0) + np.arange(index, index + steps, dtype=float) * self._site.step_s

    def cells(self, index: int, steps: int, local: bool) -> Ints:
        """Each step's cell in four tables laid end to end: two by time of day, one by kind of day, one by weekday.

        People follow local time. The weather knows nothing of daylight saving, and follows UTC.
        """
        span = self._span(index, steps)
        return self._cells[local][:, span]

    @property
    def cell_count(self) -> int:
        return (1 + 1 + 2 + 7) * self.slots

    def hours(self, slots: Ints) -> Ints:
        return slots * int(self._slot_s) // int(HOUR_S)

    def clear_sky_share(self, name: str, index: int, steps: int) -> Floats | None:
        """What a PV plant gives under a clear sky, as a share of its rating. None where the site has no location."""
        span = self._span(index, steps)
        share = self._clear_sky.get(name)
        return None if share is None else share[span]

    def _span(self, index: int, steps: int) -> slice:
        if not self._first <= index <= self._end - steps:
            self._work_out(index - 1, steps + BLOCK_STEPS)
        return slice(index - self._first, index - self._first + steps)

    def _work_out(self, first: int, steps: int) -> None:
        site, seconds = self._site, self.seconds(first, steps)
        start = datetime.fromtimestamp(seconds[0], UTC)
        if site.location:
            from forecast.physics import clear_sky_share

            self._clear_sky = {
                name: clear_sky_share(site, name, start, site.step_s, steps) for name in site.of_kind(Pv)
            }
        offsets = [datetime.fromtimestamp(second, site.zone).utcoffset() for second in seconds]
        local = seconds + [offset.total_seconds() if offset else 0.0 for offset in offsets]
        self._cells = {False: self._cells_at(seconds), True: self._cells_at(local)}
        self._first, self._end = first, first + steps

    def _cells_at(self, seconds: Floats) -> Ints:
        slot = (seconds % DAY_S // self._slot_s).astype(np.int64)
        weekday = (seconds // DAY_S + 3).astype(np.int64) % 7  # 1970 began on a Thursday
        tables = np.array([0 * slot, 0 * slot + 1, 2 + (weekday >= 5), 4 + weekday])
        return np.asarray(tables * self.slots + slot)
