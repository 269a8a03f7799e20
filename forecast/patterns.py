"""The daily and weekly patterns of one series, kept as running means."""

import math
from typing import NamedTuple

import numpy as np

from forecast.calendar import Calendar
from grid.arrays import Floats, Ints
from grid.site import Load, Pv, Site
from grid.units import DAY_S

PARTS = ("mean", "day", "last days", "kind of day", "weekday", "today", "outside forecast")
"""What a series' expected course is summed from. Each is a correction to those before it."""

LASTING = np.array([part != "today" for part in PARTS])

MEAN_DAYS = 14.0
MEMORY = np.array([14.0, 3.0, 15.0, 8.0])  # of each table, in visits to one of its cells
ENVELOPE_DAYS = 50.0
DAWN_S = 3600.0  # how much earlier than of late the first light may come
DUSK = 0.25  # of the peak
HELD_S = 3 * 3600.0
TWILIGHT = 0.1  # as a share of the peak: keeps the small values of dawn and dusk from counting as a sky


class Outline(NamedTuple):
    """The patterns over some steps."""

    parts_kw: Floats
    """One row for each of `PARTS`."""
    reference_kw: Floats
    """For PV, the power under a clear sky. Otherwise 1."""
    scale_kw: Floats
    """What deviations from the patterns are measured in."""
    cells: Ints
    blind: bool = False
    """For PV: neither the location nor a reading says how much sun the first step can have."""


class Patterns:
    """For PV the means are shares of the clear-sky power, which the best recent days give where no location does."""

    def __init__(self, site: Site, name: str, calendar: Calendar, guess_kw: float) -> None:
        asset = site.forecast_assets[name]
        self._name, self._calendar = name, calendar
        self._local, self._solar = isinstance(asset, Load), isinstance(asset, Pv)
        self._rating_kw = asset.count * asset.rating_kw
        visits_per_day = DAY_S / site.step_s / calendar.slots
        self._keep = 1 - 1 / (MEMORY * max(1.0, visits_per_day))
        self._keep_mean = 1 - site.step_s / (MEAN_DAYS * DAY_S)
        self._keep_envelope = 1 - 1 / (ENVELOPE_DAYS * visits_per_day)
        self.mean = 0.5 if self._solar else guess_kw
        self._mean_weight = self._today = self._today_weight = 0.0
        self._keep_today = 1 - site.step_s / DAY_S
        self._dawn_slots = np.arange(1 + math.ceil(DAWN_S / DAY_S * calendar.slots))
        self._means = np.zeros(calendar.cell_count)
        self._weights = np.zeros(calendar.cell_count)
        self._envelope_kw = np.full(calendar.slots, np.nan)
        self._peak_kw = 0.0
        self._held_steps = math.ceil(HELD_S / site.step_s)
        self._ones = np.ones(site.horizon_steps)

    def outline(self, index: int, steps: int, last_kw: float) -> Outline:
        cells = self._calendar.cells(index, steps, self._local)
        parts = np.zeros((len(PARTS), steps))
        parts[0] = self.mean
        parts[1:5] = self._means[cells]
        parts[1] -= self.mean * (self._weights[cells[0]] > 0)
        parts[5] = self._today
        if not self._solar:
            return Outline(parts, self._ones[:steps], self._ones[:steps], cells)
        unknown = np.isnan(self._envelope_kw[cells[0]])
        reference_kw = np.fmax(self._envelope_kw[cells[0]], 0.0)
        if (share := self._calendar.clear_sky_share(self._name, index, steps)) is not None:
            # Power seen while the sun should be down, as with a wrong clock, still counts.
            reference_kw = np.where(share > 0.02, self._rating_kw * share, reference_kw)
        elif unknown[0] and last_kw > DUSK * self._peak_kw:
            # Hours without a reading are night, with the inverter asleep, unless the sun was well up just before.
            held = np.flatnonzero(unknown[: self._held_steps])
            reference_kw[held], parts[0, held] = last_kw, 1.0
        twilight_kw = TWILIGHT * max(self._peak_kw, 0.1 * self._rating_kw, 1e-6)
        blind = share is None and bool(unknown[0])
        return Outline(parts * reference_kw, reference_kw, reference_kw + twilight_kw, cells, blind)

    def is_night(self, outline: Outline) -> bool:
        """Whether the first step of `outline` is too long before dawn for any PV power."""
        if outline.reference_kw[0] or outline.blind:
            return False
        return not (self._envelope_kw.take(outline.cells[0, 0] + self._dawn_slots, mode="wrap") > 0).any()

    def learn(self, outline: Outline, value_kw: float) -> None:
        """Take in the first step of `outline`."""
        cells, reference_kw = outline.cells[:, 0], float(outline.reference_kw[0])
        if self._solar:
            slot = cells[0]
            self._envelope_kw[slot] = np.fmax(value_kw, self._envelope_kw[slot] * self._keep_envelope)
            if self._envelope_kw[slot] < 1e-3 * self._peak_kw and not value_kw:
                self._envelope_kw[slot] = 0.0
            self._peak_kw = max(value_kw, self._peak_kw * self._keep_mean)
            reference_kw = value_kw if outline.blind else max(reference_kw, value_kw)
            if not reference_kw:
                return
        share = value_kw / reference_kw
        self._mean_weight = self._mean_weight * self._keep_mean + reference_kw
        self.mean += (share - self.mean) * reference_kw / self._mean_weight
        means, weights = self._means[cells], self._weights[cells]
        deviation = share - means[0] if weights[0] else 0.0
        self._today_weight = self._today_weight * self._keep_today + reference_kw
        self._today += (deviation - self._today) * reference_kw / self._today_weight
        self._weights[cells] = weights = weights * self._keep + reference_kw
        self._means[cells] = (
            means + (np.array([share, deviation, deviation, deviation]) - means) * reference_kw / weights
        )
