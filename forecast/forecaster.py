"""Forecasts of every series of a site, from its own past."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import partial

import numpy as np

from forecast.calendar import Calendar
from forecast.external import intervals
from forecast.past import Fit, Lesson, fit
from forecast.priors import first_guesses_kw
from forecast.stated import stated_errors
from forecast.track import Track
from grid.arrays import Floats
from grid.forecasts import Errors, Forecast, Timeline
from grid.site import Site

__all__ = ["Fit", "Forecaster"]

PRIMED_STEPS = 6000
FIRST_FIT_STEPS = 48
FIT_EVERY_STEPS = 500  # at the most; while the history is short, whenever it has grown by a third


class Forecaster:
    """Takes in one step after another and forecasts the horizon. It reads no clock and draws no new random numbers."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._calendar = Calendar(site)
        self._tracks = {name: Track(site, name, self._calendar, kw) for name, kw in first_guesses_kw(site).items()}
        self._stated = stated_errors(site, learned=True)
        self._joint = self._stated.joint
        self._jumps: Mapping[str, Floats] = {}
        self._index: int | None = None
        self._steps = 0
        self._fit_due = FIRST_FIT_STEPS

    def prime(self, timeline: Timeline) -> None:
        """Take in a history at once. A refit is due after it."""
        series = {name: timeline.values[name] for name in self._tracks if name in timeline.values}
        end = max((np.flatnonzero(np.isfinite(kw)).max(initial=-1) + 1 for kw in series.values()), default=0)
        indices = range(max(0, end - PRIMED_STEPS), end)
        fits = {indices[len(indices) // share] for share in (16, 4)} | {end - 1} if indices else set()
        for index in indices:
            self.observe(timeline.time(index), {name: float(kw[index]) for name, kw in series.items()})
            if index in fits and self._steps >= FIRST_FIT_STEPS:
                self.adopt(fit(self._lessons(), with_arma=False))

    def observe(self, start: datetime, values: Mapping[str, float | None]) -> None:
        """Take in the mean powers of the step that began at `start`. None stands for unknown, curtailed or shed."""
        index = self._calendar.index(start)
        if index == self._index:
            return
        for name, track in self._tracks.items():
            if self._index is not None and index != self._index + 1:
                track.past.add_hole()
            value_kw = values.get(name)
            if value_kw is None or not math.isfinite(value_kw):
                track.past.add_hole()
            else:
                track.observe(index, float(value_kw))
        self._index = index
        self._steps += 1

    def forecast(self, start: datetime, signals: Mapping[str, Floats]) -> Forecast:
        """The horizon from the step that begins at `start`. `signals` are passed on as they are."""
        index = self._calendar.index(start)
        values, samples_kw, normal_kw, step_error_kw, bands_kw, notes = dict(signals), {}, {}, {}, {}, {}
        for name, track in self._tracks.items():
            made = track.predict(index, self._site.horizon_steps)
            values[name] = made.values_kw.copy()
            bands_kw[name] = track.band_kw(made)
            if note := track.note(made):
                notes[name] = note
            if law := self._stated.laws.get(name):
                step_error_kw[name] = law.std_kw(made.values_kw)
                if name in self._joint.samples:
                    samples_kw[name] = law.samples_kw(self._joint.samples[name], float(made.values_kw[0]))
                else:
                    normal_kw[name] = float(step_error_kw[name][0])
                continue
            samples_kw[name] = track.errors_kw(made, self._joint.samples[name], self._jumps.get(name))
            step_error_kw[name] = track.step_error_kw(made)
            step_error_kw[name][0] = math.sqrt(samples_kw[name] ** 2 @ self._joint.weights)
        return Forecast(values, Errors(samples_kw, self._joint.weights, normal_kw), step_error_kw, bands_kw, notes)

    def set_external(self, name: str, times: Sequence[datetime], values_kw: Sequence[float] | Floats) -> None:
        """Hand over an outside forecast in place of the last one. Each value is the mean from its time to the next."""
        if len(times) != len(values_kw):
            raise ValueError(f"{len(times)} times for {len(values_kw)} values")
        self._tracks[name].set_external(*intervals(times, values_kw, self._site.step_s))

    def due_fit(self) -> Callable[[], Fit] | None:
        """The refit, if one is due, as a job that can be pickled. Each is handed out once; `adopt` takes its result."""
        if self._steps < self._fit_due or not self._tracks:
            return None
        self._fit_due = self._steps + min(self._steps // 3, FIT_EVERY_STEPS)
        return partial(fit, self._lessons())

    def adopt(self, fit: Fit) -> None:
        """Forecast with `fit` from now on. Steps may have been observed since it was handed out."""
        for name, track in self._tracks.items():
            track.adopt(fit.models[name], fit.spread_weights[name], fit.errors_seen[name])
        self._joint, self._jumps = fit.joint, fit.jumps

    def refit(self) -> None:
        """Run the refit here and now, if one is due."""
        if job := self.due_fit():
            self.adopt(job())

    def _lessons(self) -> dict[str, Lesson]:
        margins, laws = self._stated.margins, self._stated.laws
        return {
            name: Lesson(
                track.past.rows(),
                track.first_model,
                margins.get(name),
                name not in laws,
            )
            for name, track in self._tracks.items()
        }
