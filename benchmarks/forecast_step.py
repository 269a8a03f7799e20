"""CPU time and memory of the forecaster: a dozen series, 15 min steps and a 24 h horizon."""

import pickle
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from forecast.forecaster import Forecaster
from grid.site import SiteFile

KINDS = ["load"] * 6 + ["pv, rated: 100 kW"] * 3 + ["wind, rated: 100 kW"] * 3
START = datetime(2025, 1, 1, tzinfo=UTC)


def series_kw(kind: str, steps: int, rng: np.random.Generator) -> np.ndarray:
    day, weather = np.sin(np.arange(steps) * np.pi / 48), lfilter([1], [1, -0.95], rng.laplace(0, 3, steps))
    return (50 + weather) * (np.maximum(day, 0) if kind.startswith("pv") else 1 + 0.3 * day * (kind == "load"))


def measure(steps: int = 3504) -> dict[str, float]:
    assets = ", ".join(f"s{index}: {{type: {kind}}}" for index, kind in enumerate(KINDS))
    site = SiteFile.parse(f"format: 1\nassets: {{{assets}}}", Path("site.yaml")).site()
    rng = np.random.default_rng(0)
    table = np.transpose([series_kw(kind, steps, rng) for kind in KINDS])
    forecaster, refit_s, step_s = Forecaster(site), 0.0, 0.0
    for step, row in enumerate(table):
        start, began_s = START + timedelta(seconds=step * site.step_s), time.process_time()
        forecaster.refit()
        fitted_s = time.process_time()
        forecast = forecaster.forecast(start, {})
        forecaster.observe(start, dict(zip(site.assets, row, strict=True)))
        refit_s, step_s = refit_s + fitted_s - began_s, step_s + time.process_time() - fitted_s
    return {
        "steps": steps,
        "step_ms_per_series": 1000 * step_s / steps / len(KINDS),
        "refit_ms_per_series_and_step": 1000 * refit_s / steps / len(KINDS),
        "error_samples": len(forecast.errors.weights),
        "state_mb": len(pickle.dumps(forecaster)) / 1e6,
    }
