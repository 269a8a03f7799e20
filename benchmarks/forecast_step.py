"""CPU time and memory of the forecaster: a dozen series, 15 min steps and a 24 h horizon."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pickle
import sys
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


def measure(steps: int) -> str:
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
    each_ms = " | ".join(f"{1000 * cpu_s / steps / len(KINDS):.2f} ms" for cpu_s in (step_s, refit_s))
    return f"| {steps:,} | {each_ms} | {len(forecast.errors.weights)} | {len(pickle.dumps(forecaster)) / 1e6:.0f} MB |"


if __name__ == "__main__":
    print(
        "| Steps | Forecast and observe, per series | Refits, per series and step | Samples | State |\n"
        + "|---" * 5
        + "|"
    )
    for count in sys.argv[1:] or ["3504", "35040"]:
        print(measure(int(count)))
