"""What a refit learns from, and the refit itself."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from forecast.arima import Model, fit_model
from forecast.joint import Joint, Margin, joint_samples
from forecast.laws import jump_sizes, learn_law
from forecast.patterns import PARTS
from forecast.spread import MIN_ERRORS, SIGNS, fit_weights, standardise
from grid.arrays import Floats

KEPT_STEPS = 12_000
MODEL_STEPS = 4000

_ROW = np.dtype(
    [("value", "f8"), ("parts", "f4", len(PARTS)), ("error", "f4"), ("signs", "f4", (2, len(SIGNS))), ("scale", "f4")]
)


class Past:
    """The last `KEPT_STEPS` steps of one series, each in units of its scale. Value and error are NaN if unknown."""

    def __init__(self) -> None:
        self._rows = np.zeros(KEPT_STEPS, _ROW)
        self._count = self._last_reading = 0

    def add(self, value: float, parts: Floats, error: float, signs: Floats, scale_kw: float) -> None:
        self._rows[self._count % KEPT_STEPS] = (value, parts, error, signs, scale_kw)
        self._last_reading = self._count = self._count + 1

    def add_hole(self) -> None:
        self._rows[self._count % KEPT_STEPS] = (np.nan, 0.0, np.nan, 0.0, 0.0)
        self._count += 1

    def residuals(self, weights: Floats, steps: int) -> list[float]:
        """What the patterns, so weighted, leave of the last steps up to the last reading."""
        last = self._last_reading
        rows = self._rows.take(np.arange(max(0, last - steps, self._count - KEPT_STEPS), last), mode="wrap")
        return list(rows["value"] - rows["parts"] @ weights)

    def rows(self) -> np.ndarray:
        """A copy of them, oldest first."""
        return self._rows.take(np.arange(max(0, self._count - KEPT_STEPS), self._count), mode="wrap")


@dataclass(frozen=True)
class Lesson:
    """All that the refit of one series needs."""

    rows: np.ndarray
    start: Model
    margin: Margin | None
    """Its law as the site file states it, or how to file a learned one. None if it needs no samples."""
    learns_errors: bool


@dataclass(frozen=True)
class Fit:
    models: Mapping[str, Model]
    spread_weights: Mapping[str, Floats]
    joint: Joint
    errors_seen: Mapping[str, int]
    jumps: Mapping[str, Floats]
    """The least size of each sample, in units of the scale of its series."""


def fit(lessons: Mapping[str, Lesson], with_arma: bool = True) -> Fit:
    """Refit every series. It shares nothing with the forecaster, so it can run in another thread or process."""
    models, spread_weights, errors_seen, margins, sizes = {}, {}, {}, {}, {}
    for name, lesson in lessons.items():
        recent = lesson.rows[-MODEL_STEPS:]
        models[name] = fit_model(recent["value"], recent["parts"].astype(float), lesson.start, with_arma)
        known = np.isfinite(lesson.rows["error"])
        errors_seen[name] = int(known.sum())
        if (missed := known & (lesson.rows["error"] != 0)).sum() < MIN_ERRORS:
            known = missed  # the exact hits of a standstill would make a law of no error at all
        errors, signs = lesson.rows["error"][known].astype(float), lesson.rows["signs"][known].astype(float)
        spread_weights[name] = fit_weights(signs, errors)
        if lesson.margin is None:
            continue
        margins[name] = lesson.margin
        if lesson.learns_errors and len(errors):
            past = np.full(len(known), np.nan)
            past[known] = standardise(signs, errors, spread_weights[name])
            typical_kw = np.sqrt(np.mean((errors * lesson.rows["scale"][known]) ** 2))
            weight_kw = float(np.copysign(typical_kw, lesson.margin.weight_kw))
            margins[name] = Margin(learn_law(past[known]), weight_kw, lesson.margin.family, past)
        if lesson.learns_errors and len(errors) >= MIN_ERRORS:
            sizes[name] = jump_sizes(errors)
    joint = joint_samples(margins)
    jumps = {name: np.interp(joint.samples[name], margins[name].law.quantiles, sizes[name]) for name in sizes}
    return Fit(models, spread_weights, joint, errors_seen, jumps)
