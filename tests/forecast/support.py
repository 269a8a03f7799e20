"""Made-up series with known errors, and ways to run a forecaster over them."""

from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.signal import lfilter

from forecast.forecaster import Forecaster
from grid.forecasts import Timeline
from tests.support import site_from

START = datetime(2025, 3, 3, tzinfo=UTC)  # a Monday


def hour(index):
    return START + timedelta(hours=index)


def hourly_site(*assets, header=""):
    return site_from(f"{header}\ncontrol: {{step: 1 h, horizon: 24 h}}\nassets: {{{', '.join(assets)}}}")


def town_kw(steps, seed=0, noise_kw=10.0):
    """A daily wave plus AR(1) noise, so the best forecast errs by `noise_kw`."""
    noise = lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(0, noise_kw, steps))
    return 500 + 150 * np.sin(np.arange(steps) * np.pi / 12) + noise


def sun_kw(steps, seed=0):
    clear = 100 * np.maximum(np.sin((np.arange(steps) % 24 - 5.5) * np.pi / 12), 0)
    return clear * np.clip(0.7 + lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(0, 0.1, steps)), 0.1, 1)


def primed(site, **series_kw):
    forecaster = Forecaster(site)
    forecaster.prime(Timeline(START, site.step_s, len(next(iter(series_kw.values()))), series_kw))
    forecaster.refit()
    return forecaster


def forecasts(forecaster, first=0, **series_kw):
    """Forecast and then observe each step from `first`."""
    made = []
    for index in range(first, len(next(iter(series_kw.values())))):
        forecaster.refit()
        made.append(forecaster.forecast(hour(index), {}))
        forecaster.observe(hour(index), {name: kw[index] for name, kw in series_kw.items()})
    return made


def quantile(samples, weights, probability):
    order = np.argsort(samples)
    return samples[order][np.searchsorted(np.cumsum(weights[order]), probability)]


def error_at(forecast, name, probability):
    return quantile(forecast.errors.samples_kw[name], forecast.errors.weights, probability)
