"""What the forecaster hands to the optimiser, and the series that it learns from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from grid.arrays import Floats


@dataclass(frozen=True, slots=True)
class Timeline:
    """A site's series on its control step. Each value is the mean over the step that starts then; NaN is a gap.

    The keys are those of `Site.forecast_assets` (a load's demand, or the available power of all machines, in kW and
    positive) and of `Site.signals` (prices, inflow, temperature).
    """

    start: datetime
    step_s: float
    steps: int
    values: Mapping[str, Floats]

    def time(self, index: int) -> datetime:
        return self.start + timedelta(seconds=index * self.step_s)


@dataclass(frozen=True, slots=True)
class Errors:
    """The distribution of the first step's errors (actual less forecast, in kW): a learned part plus a normal one."""

    samples_kw: Mapping[str, Floats] = field(default_factory=dict)
    """By asset. Entry i of every array belongs to one joint sample. No sample takes a series below zero."""
    weights: Floats = field(default_factory=lambda: np.ones(1))
    """The probability of each sample; they sum to 1. Samples in the tails are many and light."""
    normal_kw: Mapping[str, float] = field(default_factory=dict)
    """By asset, the standard deviation of a stated normal error. One draw is common to all, apart from the samples."""


@dataclass(frozen=True, slots=True)
class Forecast:
    """Every series of the site over the horizon: `Site.horizon_steps` finite values each, keyed as in `Timeline`."""

    values: Mapping[str, Floats]
    errors: Errors = field(default_factory=Errors)
    step_error_kw: Mapping[str, Floats] = field(default_factory=dict)
    """The standard deviation that each step's error will have once it is the next step. It sizes later reserve."""
    bands_kw: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)
    """The central 90 % band as seen from now, for display."""
    notes: Mapping[str, str] = field(default_factory=dict)
    """By key, why a simpler forecast than usual was made."""
