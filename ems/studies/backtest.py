"""Forecast each series of a site from its own past, and score it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from ems.external import load_external
from forecast.contest import scored_leads
from forecast.forecaster import Forecaster
from forecast.priors import top_kw
from forecast.track import NIGHT_NOISE
from grid.arrays import Bools, Floats
from grid.forecasts import Errors, Timeline
from grid.site import Load, Pv, Site

ROUNDING_KW = 1e-6


@dataclass(frozen=True)
class Lead:
    """The score of the forecasts whose step ends `ahead_s` after they were made."""

    ahead_s: float
    mae_kw: float
    persistence_mae_kw: float
    outside_90: float


@dataclass(frozen=True)
class Coverage:
    """The shares of steps outside the central bands of the errors that the stability check gets."""

    steps: int
    outside_99: float
    outside_999: float
    outside_9999: float


@dataclass(frozen=True)
class Score:
    coverage: Coverage
    leads: tuple[Lead, ...]
    actual_kw: Floats
    forecast_kw: Floats
    """One step ahead, as is the 90 % band."""
    band_kw: tuple[Floats, Floats]


@dataclass(frozen=True)
class Backtest:
    timeline: Timeline
    series: Mapping[str, Score]
    net: Coverage
    """Of the electric loads less PV and wind, which tests how the errors go together."""

    def as_json(self) -> dict[str, Any]:
        series = {
            name: {
                "mae_kw": score.leads[0].mae_kw,
                "persistence_mae_kw": score.leads[0].persistence_mae_kw,
                **asdict(score.coverage),
                "horizon": [asdict(lead) for lead in score.leads],
            }
            for name, score in self.series.items()
        }
        span = {"start": self.timeline.start, "step_s": self.timeline.step_s, "steps": self.timeline.steps}
        return {**span, "series": series, "net": asdict(self.net)}


def backtest(site: Site, timeline: Timeline, progress: Callable[[int, int], None] | None = None) -> Backtest:
    """Start with no history, and go through `timeline` as the controller would."""
    forecaster, assets, steps = Forecaster(site), site.forecast_assets, timeline.steps
    load_external(site, forecaster, timeline.start, steps)
    leads = scored_leads(site.horizon_steps)
    actual_kw = {name: np.clip(timeline.values[name], 0.0, top_kw(asset)) for name, asset in assets.items()}
    signs = {name: 1.0 if isinstance(a, Load) else -1.0 for name, a in assets.items() if site.is_electric(a.bus)}
    made_kw = {name: np.empty((3, len(leads), steps)) for name in assets}  # the forecast, and its band
    tails, net_tails = {name: np.empty(steps) for name in assets}, np.full(steps, np.nan)
    for step in range(steps):
        forecaster.refit()
        forecast = forecaster.forecast(timeline.time(step), {})
        values_kw = {name: float(series[step]) for name, series in actual_kw.items()}
        errors_kw = {name: value_kw - forecast.values[name][0] for name, value_kw in values_kw.items()}
        for name in assets:
            made_kw[name][:, :, step] = np.array([forecast.values[name], *forecast.bands_kw[name]])[:, leads]
            tails[name][step] = _tail(forecast.errors, {name: 1.0}, errors_kw)
        if signs:
            net_tails[step] = _tail(forecast.errors, signs, errors_kw)
        forecaster.observe(timeline.time(step), values_kw)
        if progress and not step % 50:
            progress(step, steps)
    scores = {name: _score(site, name, actual_kw[name], made_kw[name], tails[name]) for name in assets}
    return Backtest(timeline, scores, _coverage(net_tails[1:]))


def _tail(errors: Errors, signs: Mapping[str, float], actual_kw: Mapping[str, float]) -> float:
    """The probability that was given to a sum of errors at least as far out, on the same side, as the actual one."""
    beyond_kw = np.full(len(errors.weights), -sum(sign * actual_kw[name] for name, sign in signs.items()))
    if math.isnan(beyond_kw[0]):
        return math.nan
    for name, sign in signs.items():
        beyond_kw += sign * errors.samples_kw.get(name, 0.0)
    if std_kw := sum(errors.normal_kw.get(name, 0.0) for name in signs):
        above = float(errors.weights @ ndtr(beyond_kw / std_kw))
        return min(above, 1 - above)
    return float(min(errors.weights @ (beyond_kw >= -ROUNDING_KW), errors.weights @ (beyond_kw <= ROUNDING_KW)))


def _score(site: Site, name: str, actual_kw: Floats, made_kw: Floats, tails: Floats) -> Score:
    asset, steps = site.forecast_assets[name], len(actual_kw)
    counted = np.isfinite(actual_kw)
    counted[: counted.argmax() + 1] = False  # up to the first reading there is nothing to forecast from
    if isinstance(asset, Pv):
        counted &= actual_kw > NIGHT_NOISE * top_kw(asset)
    leads = []
    for index, lead in enumerate(scored_leads(site.horizon_steps)):
        pairs = max(steps - lead - 1, 0)
        (forecast_kw, low_kw, high_kw), later_kw = made_kw[:, index, 1 : pairs + 1], actual_kw[lead + 1 :]
        held_kw = np.abs(later_kw - actual_kw[:pairs])
        both = np.isfinite(held_kw)
        outside = (later_kw < low_kw - ROUNDING_KW) | (later_kw > high_kw + ROUNDING_KW)
        maes_kw = _mean(np.abs(later_kw - forecast_kw)[both]), _mean(held_kw[both])
        leads.append(Lead((lead + 1) * site.step_s, *maes_kw, _mean(outside[counted[lead + 1 :]])))
    forecast_kw, low_kw, high_kw = made_kw[:, 0]
    return Score(_coverage(tails[counted]), tuple(leads), actual_kw, forecast_kw, (low_kw, high_kw))


def _coverage(tails: Floats) -> Coverage:
    tails = tails[np.isfinite(tails)]
    return Coverage(len(tails), *(_mean(tails < risk / 2) for risk in (1e-2, 1e-3, 1e-4)))


def _mean(values: Floats | Bools) -> float:
    return float(values.mean()) if len(values) else math.nan
