"""The forecast of one series."""

import math
from dataclasses import dataclass

import numpy as np

from forecast.arima import LONGEST_SKIP, Model, Recursion
from forecast.calendar import Calendar
from forecast.external import on_steps
from forecast.past import Past
from forecast.patterns import Outline, Patterns, first_guess_kw
from forecast.spread import MIN_ERRORS, USUAL_WEIGHTS, Spread
from forecast.stated import cautious_std_kw, top_kw
from grid.arrays import Floats, Ints
from grid.site import Load, Pv, Site, Wind
from grid.site.forecasting import Forecasting
from grid.units import DAY_S, HOUR_S, format_duration

CANDIDATES = (1.0, 0.5, 0.0)
"""The share of persistence in the next step's forecast. The rest is ARIMA."""
CONTEST_STEPS = 500
REPLAYED_STEPS = 100  # enough for a new model to find its state
NORMAL_90 = 1.645


@dataclass(slots=True)
class Prediction:
    index: int
    outline: Outline
    values_kw: Floats
    arima_kw: float
    """The next step by ARIMA alone."""
    hours: Ints
    levels: Floats
    signs: Floats
    unseen_steps: int
    """How many steps have passed since the last reading."""
    guided: bool
    dark: bool


class Track:
    """Patterns, ARIMA and persistence for one series, and the record of how they erred."""

    def __init__(self, site: Site, name: str, calendar: Calendar) -> None:
        self._site, self._name, self._calendar = site, name, calendar
        self._asset = asset = site.forecast_assets[name]
        self._options = asset.forecast or Forecasting.model_validate({})
        self.top_kw = top_kw(asset)
        self._patterns = Patterns(site, name, calendar)
        self._spread = self._first_spread(first_guess_kw(site, name))
        self.past = Past()
        self._external: tuple[Floats, Floats] | None = None
        self._index: int | None = None  # of the last reading
        self._last_kw = self._last_change_kw = 0.0
        self._guided = False
        self._readings = 0
        self._losses_kw = [0.0] * len(CANDIDATES)
        self._latest: Prediction | None = None
        weights = np.array([1.0, not isinstance(asset, Wind), 0.0, 0.0, 0.0, 0.0, 1.0])
        self.first_model = Model(weights, weights, np.array([0.95 ** (site.step_s / HOUR_S)]), np.zeros(0))
        self.adopt(self.first_model, USUAL_WEIGHTS, 0)

    def _first_spread(self, value_kw: float) -> Spread:
        value_kw = max(value_kw, 0.05 * first_guess_kw(self._site, self._name), 1e-3)
        std_kw = float(cautious_std_kw(self._site, self._name, np.array([value_kw]))[0])
        return Spread(0.3 if isinstance(self._asset, Pv) else std_kw)

    def adopt(self, model: Model, spread_weights: Floats, errors_seen: int) -> None:
        self._model, self._spread_weights, self._errors_seen = model, spread_weights, errors_seen
        self._recursion = recursion = Recursion(model.ar, model.ma, self._site.horizon_steps)
        rows = self.past.rows(REPLAYED_STEPS)
        rows = rows[: np.flatnonzero(rows["scale"]).max(initial=-1) + 1]  # up to the last reading
        for residual in rows["value"] - rows["parts"] @ model.near:
            recursion.step(None if math.isnan(residual) else residual)
        steps = self._site.horizon_steps
        self._growth = np.sqrt(recursion.variances[:steps])
        # How much the last reading still says at each lead: the rest of the way, the far weights take over.
        self._fade = np.minimum.accumulate(np.clip(recursion.response[:steps], 0.0, 1.0))
        self._weights = np.outer(model.near, self._fade) + np.outer(model.far, 1 - self._fade)
        self._latest = None

    def set_external(self, seconds: Floats, values_kw: Floats) -> None:
        self._external, self._latest = (seconds, values_kw), None

    def predict(self, index: int, steps: int) -> Prediction:
        outline = self._patterns.outline(index, steps)
        parts_kw, scale_kw = outline.parts_kw, outline.scale_kw
        outside_kw = self._outside_kw(index, steps)
        guided = False
        if outside_kw is not None and self._options.use == "guide":
            parts_kw[-1] = np.nan_to_num(outside_kw - parts_kw[0] - self.first_model.near[1] * parts_kw[1])
            guided = math.isfinite(outside_kw[0])
        unseen = 0 if self._index is None else max(0, index - self._index - 1)
        values_kw = (self._weights[:, :steps] * parts_kw).sum(axis=0)
        if guided == self._guided:  # else the residual so far is that from another course
            values_kw += self._recursion.after(unseen)[:steps] * scale_kw
        arima_kw = min(max(float(values_kw[0]), 0.0), self.top_kw)
        if self._readings and self._options.method == "persistence":
            values_kw[:] = self._last_kw
        elif self._readings and not unseen:
            share = CANDIDATES[self._losses_kw.index(min(self._losses_kw))]
            values_kw += (share * self._last_kw + (1 - share) * arima_kw - values_kw[0]) * self._fade[:steps]
        dark = False
        if isinstance(self._asset, Pv) and self._options.method == "auto" and self._knows_the_night():
            values_kw *= outline.reference_kw > 0
            dark = self._patterns.is_night(outline) and not (self._last_kw and not unseen)
        if outside_kw is not None and self._options.use == "replace":
            values_kw = np.where(np.isnan(outside_kw), values_kw, outside_kw)
        values_kw = np.minimum(np.maximum(values_kw, 0.0), self.top_kw)
        hours, levels = self._calendar.hours(outline.cells[0]), values_kw / self._usual_top_kw(outline)
        first_kw, unit_kw = float(values_kw[0]), float(scale_kw[0])
        expected_kw = max(abs(first_kw - self._last_kw), abs(first_kw - arima_kw)) if self._readings else 0.0
        motion = self._last_change_kw / unit_kw, expected_kw / unit_kw, first_kw / unit_kw
        signs = self._spread.signs(int(hours[0]), float(levels[0]), *motion)
        self._latest = Prediction(index, outline, values_kw, arima_kw, hours, levels, signs, unseen, guided, dark)
        return self._latest

    def _knows_the_night(self) -> bool:
        return self._site.location is not None or self._readings * self._site.step_s >= DAY_S

    def _usual_top_kw(self, outline: Outline) -> Floats | float:
        if isinstance(self._asset, Pv):
            return outline.scale_kw
        return max(self._patterns.mean if isinstance(self._asset, Load) else self.top_kw, 1e-9)

    def _outside_kw(self, index: int, steps: int) -> Floats | None:
        if self._external is None:
            return None
        return on_steps(*self._external, self._calendar.seconds(index, steps + 1))

    def observe(self, index: int, value_kw: float) -> None:
        value_kw = min(max(value_kw, 0.0), self.top_kw)
        if not self._readings and not isinstance(self._asset, Pv):
            self._patterns.mean, self._spread, self._latest = value_kw, self._first_spread(value_kw), None
        made = self._latest if self._latest and self._latest.index == index else self.predict(index, 1)
        scale_kw = float(made.outline.scale_kw[0])
        value, parts = value_kw / scale_kw, made.outline.parts_kw[:, 0] / scale_kw
        self._recursion.ahead = self._recursion.after(made.unseen_steps)
        night = made.dark and not value_kw
        self._recursion.step(None if night else value - float(parts @ self._model.near))
        error = math.nan
        if self._readings and not made.unseen_steps and not night:
            error = (value_kw - float(made.values_kw[0])) / scale_kw
            self._spread.learn(int(made.hours[0]), float(made.levels[0]), error)
            self._losses_kw = [
                loss * (1 - 1 / CONTEST_STEPS) + abs(share * self._last_kw + (1 - share) * made.arima_kw - value_kw)
                for loss, share in zip(self._losses_kw, CANDIDATES, strict=True)
            ]
        self.past.add(math.nan if night else value, parts, error, made.signs, scale_kw)
        self._patterns.learn(made.outline, value_kw)
        self._last_change_kw = value_kw - self._last_kw if self._readings and not made.unseen_steps else 0.0
        self._index, self._last_kw, self._guided, self._latest = index, value_kw, made.guided, None
        self._readings += 1

    def spread_kw(self, made: Prediction) -> tuple[float, float]:
        """The root mean square of the next step's upward and downward error."""
        if made.dark:
            return 0.0, 0.0
        up, down = (made.signs * self._spread_weights).sum(axis=1).tolist()
        added = 0.0
        if made.unseen_steps or not self._readings:
            unseen = made.unseen_steps if self._readings else LONGEST_SKIP
            added = float(made.signs[0, 3]) * self._unseen_variance(unseen)
        scale_kw = float(made.outline.scale_kw[0])
        return scale_kw * math.sqrt(up + added), scale_kw * math.sqrt(down + added)

    def _unseen_variance(self, steps: int) -> float:
        """What `steps` without a reading add to the variance, in one-step variances."""
        return max(float(self._recursion.variances[: steps + 1][-1]) - 1, 1.0)

    def step_error_kw(self, made: Prediction) -> Floats:
        error_kw = self._spread.later(made.hours, made.levels) * made.outline.scale_kw
        return error_kw * (made.outline.reference_kw > 0) if isinstance(self._asset, Pv) else error_kw

    def band_kw(self, made: Prediction) -> tuple[Floats, Floats]:
        """The central 90 % band, as if errors were normal and added up as the model says."""
        steps = len(made.values_kw)
        growth = self._growth[:steps]
        if made.unseen_steps:
            growth = np.maximum(growth, math.sqrt(1 + self._unseen_variance(made.unseen_steps)))
        half_kw = NORMAL_90 * math.sqrt(made.signs[0, 2] + made.signs[0, 3]) * growth * made.outline.reference_kw
        return np.maximum(made.values_kw - half_kw, 0.0), np.minimum(made.values_kw + half_kw, self.top_kw)

    def note(self, made: Prediction) -> str | None:
        """Why this forecast is simpler than usual."""
        if not self._readings:
            return "no reading yet: a first guess, with wide bounds"
        if made.unseen_steps:
            unseen = format_duration(made.unseen_steps * self._site.step_s)
            return f"no reading for {unseen}: the usual pattern takes over, with wider bounds"
        if self._errors_seen < MIN_ERRORS:
            return "little history: persistence or a simple daily pattern, with wider bounds"
        if (self._options.series or self._options.topic) and not self._has_outside(made.index):
            return "the outside forecast does not cover this step: our own is used"
        return None

    def _has_outside(self, index: int) -> bool:
        outside_kw = self._outside_kw(index, 1)
        return outside_kw is not None and math.isfinite(outside_kw[0])
