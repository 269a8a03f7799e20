"""The forecast of one series."""

import math
from dataclasses import dataclass

import numpy as np

from forecast.arima import LONGEST_SKIP, Model, Recursion
from forecast.calendar import Calendar
from forecast.contest import Contest
from forecast.external import on_steps
from forecast.laws import NORMAL_90
from forecast.past import Past
from forecast.patterns import PARTS, Outline, Patterns
from forecast.priors import cautious_std_kw, top_kw, within
from forecast.spread import MIN_ERRORS, OF_LATE, OVERALL, USUAL_WEIGHTS, Spread
from grid.arrays import Floats, Ints
from grid.site import Load, Pv, Site, Wind
from grid.site.forecasting import Forecasting
from grid.units import DAY_S, HOUR_S, format_duration

REPLAYED_STEPS = 100  # enough for a new model to find its state
SETTLING_STEPS = 24  # after an outside forecast has come or gone, the errors learned are those of the other source
STANDSTILL_STEPS = 700  # beyond these, a stopped turbine or a stuck meter no longer counts as calm
NIGHT_NOISE = 1e-3  # of the rating: PV meters flicker in the dark
UNKNOWN_SUN = 0.15  # of the rating: the error at a time of day for which PV has had no reading
PEAK_AFTER_S = 7 * DAY_S  # from then on, no error takes a load beyond twice its peak


@dataclass(slots=True)
class Prediction:
    index: int
    outline: Outline
    values_kw: Floats
    arima_kw: Floats
    hours: Ints
    levels: Floats
    signs: Floats
    unseen_steps: int
    """How many steps have passed since the last reading."""
    outside: bool
    """An outside forecast covers the next step."""
    night: bool


class Track:
    """Patterns, ARIMA and persistence for one series, and the record of how they erred."""

    def __init__(self, site: Site, name: str, calendar: Calendar, guess_kw: float) -> None:
        self._site, self._calendar, self._guess_kw = site, calendar, guess_kw
        self._asset = asset = site.forecast_assets[name]
        self._options = asset.forecast or Forecasting.model_validate({})
        self._top_kw, self._solar = top_kw(asset), isinstance(asset, Pv)
        self._patterns = Patterns(site, name, calendar, guess_kw)
        self._spread = self._first_spread(guess_kw)
        self.past = Past()
        self._external: tuple[Floats, Floats] | None = None
        self._outside, self._settling_steps = False, 0
        self._readings = self._index = self._still_steps = 0
        self._last_kw = self._last_change_kw = self._peak_kw = 0.0
        self._contest = Contest(site.horizon_steps)
        self._latest: Prediction | None = None
        trusted = {"mean", "outside forecast"} | (set() if isinstance(asset, Wind) else {"day"})
        weights = np.array([float(part in trusted) for part in PARTS])
        self.first_model = Model(weights, weights, np.array([0.95 ** (site.step_s / HOUR_S)]), np.zeros(0))
        self.adopt(self.first_model, USUAL_WEIGHTS, 0)

    def _first_spread(self, value_kw: float) -> Spread:
        if self._solar:
            return Spread(0.3)  # of the clear-sky power
        size_kw = max(value_kw, 0.05 * self._guess_kw, 1e-3)
        return Spread(float(cautious_std_kw(self._asset, self._site.step_s, np.array([size_kw]))[0]))

    def adopt(self, model: Model, spread_weights: Floats, errors_seen: int) -> None:
        steps = self._site.horizon_steps
        self._model, self._spread_weights, self._errors_seen = model, spread_weights, errors_seen
        self._recursion = recursion = Recursion(model.ar, model.ma, steps)
        for residual in self.past.residuals(model.near, REPLAYED_STEPS):
            recursion.step(None if math.isnan(residual) else residual)
        self._growth = np.sqrt(recursion.variances[:steps])
        # How much the last reading still says at each lead. As it fades, the far weights take over.
        fade = np.minimum.accumulate(np.clip(recursion.response[:steps], 0.0, 1.0))
        self._weights = np.outer(model.near, fade) + np.outer(model.far, 1 - fade)

    def set_external(self, edges_s: Floats, values_kw: Floats) -> None:
        self._external = edges_s, values_kw

    def predict(self, index: int, steps: int) -> Prediction:
        outline = self._patterns.outline(index, steps, self._last_kw)
        unseen = max(0, index - self._index - 1) if self._readings else LONGEST_SKIP
        outside_kw = on_steps(*self._external, self._calendar.seconds(index, steps + 1)) if self._external else None
        outside = outside_kw is not None and math.isfinite(outside_kw[0])
        guide_kw = outside_kw if self._options.use == "guide" else None
        arima_kw = self._arima_kw(outline, unseen, guide_kw)
        night = False
        if self._readings and self._options.method == "persistence":
            values_kw = np.full(steps, self._last_kw)
        else:
            values_kw = arima_kw.copy() if unseen else self._contest.blend(self._last_kw, arima_kw)
            if self._solar:
                values_kw *= (
                    outline.reference_kw > 0 if guide_kw is None else (outline.reference_kw > 0) | (guide_kw > 0)
                )
                night = self._patterns.is_night(outline) and not (self._last_kw and not unseen)
        if outside_kw is not None and guide_kw is None:
            values_kw = np.where(np.isnan(outside_kw), values_kw, outside_kw)
        values_kw = np.minimum(np.maximum(values_kw, 0.0), self._top_kw)
        hours, levels = self._calendar.hours(outline.cells[0]), values_kw / self._usual_top_kw(outline)
        first_kw, unit_kw = float(values_kw[0]), float(outline.scale_kw[0])
        expected_kw = 0.0 if unseen else max(abs(first_kw - self._last_kw), abs(first_kw - float(arima_kw[0])))
        motion = self._last_change_kw / unit_kw, expected_kw / unit_kw, first_kw / unit_kw
        signs = self._spread.signs(int(hours[0]), float(levels[0]), *motion)
        night = night and not first_kw
        self._latest = Prediction(index, outline, values_kw, arima_kw, hours, levels, signs, unseen, outside, night)
        return self._latest

    def _arima_kw(self, outline: Outline, unseen: int, guide_kw: Floats | None) -> Floats:
        parts_kw, steps = outline.parts_kw, len(outline.scale_kw)
        if guide_kw is not None:
            parts_kw[-1] = np.nan_to_num(guide_kw - self.first_model.near[:-1] @ parts_kw[:-1])
        values_kw = (self._weights[:, :steps] * parts_kw).sum(axis=0)
        # When a guide comes or goes, the residuals so far are those from another course.
        if guide_kw is None or math.isfinite(guide_kw[0]) == self._outside:
            values_kw += self._recursion.after(unseen)[:steps] * outline.scale_kw
        return np.asarray(np.minimum(np.maximum(values_kw, 0.0), self._top_kw))

    def _usual_top_kw(self, outline: Outline) -> Floats | float:
        if self._solar:
            return outline.scale_kw
        return max(self._patterns.mean if isinstance(self._asset, Load) else self._top_kw, 1e-9)

    def observe(self, index: int, value_kw: float) -> None:
        value_kw = min(value_kw, self._top_kw) if value_kw > (NIGHT_NOISE * self._top_kw if self._solar else 0) else 0.0
        if not self._readings and not self._solar:
            self._patterns.mean, self._spread, self._latest = value_kw, self._first_spread(value_kw), None
        made = self._latest if self._latest and self._latest.index == index else self.predict(index, 1)
        scale_kw = float(made.outline.scale_kw[0])
        value, parts = value_kw / scale_kw, made.outline.parts_kw[:, 0] / scale_kw
        # The night says nothing of the sky, and a time of day without a reference nothing of the errors.
        telling = not made.outline.blind and not (made.night and not value_kw)
        self._recursion.ahead = self._recursion.after(made.unseen_steps)
        self._recursion.step(value - float(parts @ self._model.near) if telling else None)
        error = self._learn_error(made, value_kw) if telling and not made.unseen_steps else math.nan
        self.past.add(value if telling else math.nan, parts, error, made.signs, scale_kw)
        self._patterns.learn(made.outline, value_kw)
        self._settling_steps = SETTLING_STEPS if made.outside != self._outside else max(0, self._settling_steps - 1)
        self._last_change_kw = 0.0 if made.unseen_steps else value_kw - self._last_kw
        self._index, self._last_kw, self._outside, self._latest = index, value_kw, made.outside, None
        self._peak_kw = max(self._peak_kw, value_kw)
        self._readings += 1

    def _learn_error(self, made: Prediction, value_kw: float) -> float:
        """Return the error for the refit to learn from, in units of the scale, or NaN if it should not."""
        self._contest.score(made.index, self._last_kw, made.arima_kw, value_kw)
        self._still_steps = self._still_steps + 1 if value_kw == self._last_kw else 0
        if self._still_steps > STANDSTILL_STEPS:
            return math.nan
        error = (value_kw - float(made.values_kw[0])) / float(made.outline.scale_kw[0])
        # The sun beyond its reference means that the reference was too dark, which must not mark this hour for months.
        lasting = min(error, 1.0) if self._solar else error
        self._spread.learn(int(made.hours[0]), float(made.levels[0]), lasting)
        # Twilight's many exact hits would thin out the tails of daylight.
        return math.nan if self._solar and not value_kw and not error else error

    def errors_kw(self, made: Prediction, draws: Floats, jumps: Floats | None) -> Floats:
        """What standardised `draws` come to in the next step: at least their `jumps`, however calm it is."""
        if made.night:
            return np.zeros(len(draws))
        scale_kw, doubt_kw2 = float(made.outline.scale_kw[0]), self._doubt_kw2(made)
        squares = (made.signs * self._spread_weights).sum(axis=1).tolist()
        up_kw, down_kw = (math.sqrt(square * scale_kw**2 + doubt_kw2 / 2) for square in squares)
        first_kw, most_kw = float(made.values_kw[0]), self._top_kw
        if isinstance(self._asset, Load) and self._readings * self._site.step_s > PEAK_AFTER_S:
            most_kw = 2 * max(self._peak_kw, first_kw)
        errors_kw = draws * np.where(draws > 0, up_kw, down_kw)
        if jumps is not None:
            errors_kw = np.copysign(np.maximum(np.abs(errors_kw), jumps * scale_kw), draws)
        return within(errors_kw, first_kw, most_kw)

    def _doubt_kw2(self, made: Prediction) -> float:
        """The variance that the errors learned do not hold, because this step is not like theirs."""
        doubt_kw2 = (UNKNOWN_SUN * self._top_kw) ** 2 if made.outline.blind else 0.0
        if made.unseen_steps:
            steps_worth = max(float(self._recursion.variances[: made.unseen_steps + 1][-1]) - 1, 1.0)
            doubt_kw2 += steps_worth * 2 * float(made.signs[0, OVERALL] * made.outline.scale_kw[0] ** 2)
        if self._settling_steps or made.outside != self._outside:
            doubt_kw2 += (1.5 * self._contest.persistence_mae_kw) ** 2
        return doubt_kw2

    def step_error_kw(self, made: Prediction) -> Floats:
        error_kw = self._spread.later(made.hours, made.levels) * made.outline.scale_kw
        return error_kw * (made.values_kw > 0) if self._solar else error_kw

    def band_kw(self, made: Prediction) -> tuple[Floats, Floats]:
        """The central 90 % band, as if errors were normal and added up as the model says."""
        usual = math.sqrt(made.signs[0, OF_LATE] + made.signs[0, OVERALL])
        std_kw = usual * self._growth * made.outline.reference_kw
        if doubt_kw2 := self._doubt_kw2(made):
            std_kw = np.sqrt(std_kw**2 + doubt_kw2 * (made.outline.reference_kw > 0))
        half_kw = NORMAL_90 * std_kw
        return np.maximum(made.values_kw - half_kw, 0.0), np.minimum(made.values_kw + half_kw, self._top_kw)

    def note(self, made: Prediction) -> str | None:
        """Why this forecast is simpler than usual."""
        if (self._options.series or self._options.topic) and not made.outside:
            return "no outside forecast covers this step: our own is used"
        if not self._readings:
            return "no reading yet: a first guess, with wide bounds"
        if made.unseen_steps and not made.night:
            unseen = format_duration(made.unseen_steps * self._site.step_s)
            return f"no reading for {unseen}: the usual pattern takes over, with wider bounds"
        if self._errors_seen < MIN_ERRORS:
            return "little history: persistence or a simple daily pattern, with wider bounds"
        return None
