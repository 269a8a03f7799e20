"""Forecasts of every series of a site, from its own past."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime

import numpy as np

from forecast.stated import stated_forecast
from grid.arrays import Floats
from grid.forecasts import Forecast, Timeline
from grid.site import Site


class Fit:
    """The result of a refit."""


class Forecaster:
    """Persistence with cautious errors."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._last = dict.fromkeys(site.forecast_assets, 0.0)

    def prime(self, timeline: Timeline) -> None:
        for index in range(max(0, timeline.steps - 100), timeline.steps):
            self.observe(timeline.time(index), {name: kw[index] for name, kw in timeline.values.items()})

    def observe(self, start: datetime, values: Mapping[str, float | None]) -> None:
        self._last |= {n: kw for n, kw in values.items() if n in self._last and kw is not None and np.isfinite(kw)}

    def forecast(self, start: datetime, signals: Mapping[str, Floats]) -> Forecast:
        values = {name: np.full(self._site.horizon_steps, max(kw, 0.0)) for name, kw in self._last.items()}
        return stated_forecast(self._site, {**signals, **values}, learned=True)

    def set_external(self, name: str, times: Sequence[datetime], values_kw: Sequence[float] | Floats) -> None:
        raise NotImplementedError

    def due_fit(self) -> Callable[[], Fit] | None:
        return None

    def adopt(self, fit: Fit) -> None:
        pass

    def refit(self) -> None:
        if job := self.due_fit():
            self.adopt(job())
