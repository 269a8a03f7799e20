"""Persistence against ARIMA, at each distance ahead."""

import numpy as np

from grid.arrays import Floats

CANDIDATES = np.array([1.0, 0.5, 0.0])
"""The share of persistence in the forecast. The rest is ARIMA."""
MEMORY_STEPS = 1000


def scored_leads(horizon_steps: int) -> list[int]:
    """Indices into the horizon: the first, the last, and between them each twice as far ahead as the one before."""
    return sorted({min(2**power, horizon_steps) - 1 for power in range(horizon_steps.bit_length() + 1)})


class Contest:
    """Keeps what each candidate said, and the recent sum of its absolute errors."""

    def __init__(self, horizon_steps: int) -> None:
        self._horizon = np.arange(horizon_steps)
        self._leads = np.array(scored_leads(horizon_steps))
        self._columns = np.arange(len(self._leads))
        # A ring by the step that was forecast, with a column for each lead.
        self._about = np.full((horizon_steps, len(self._leads)), -1)
        self._held_kw, self._arima_kw = np.zeros((2, *self._about.shape))
        self._losses_kw = np.zeros((len(CANDIDATES), len(self._leads)))
        self._losses_kw[:-1, 1:] = 1e-9  # untried, persistence gets only the next step
        self._rounds = 0.0

    def score(self, index: int, last_kw: float, arima_kw: Floats, actual_kw: float) -> None:
        """Enter the forecasts that were made for the steps from `index`, and judge all that were made for `index`."""
        row, keep = index % len(self._horizon), 1 - 1 / MEMORY_STEPS
        if len(arima_kw) > 1:
            about = index + self._leads
            cells = about % len(self._horizon), self._columns
            self._about[cells], self._held_kw[cells], self._arima_kw[cells] = about, last_kw, arima_kw[self._leads]
        else:
            self._about[row, 0], self._held_kw[row, 0], self._arima_kw[row, 0] = index, last_kw, arima_kw[0]
        said_kw = self._arima_kw[row] + CANDIDATES[:, None] * (self._held_kw[row] - self._arima_kw[row])
        self._losses_kw = self._losses_kw * keep + np.abs(said_kw - actual_kw) * (self._about[row] == index)
        self._rounds = self._rounds * keep + 1

    def blend(self, last_kw: float, arima_kw: Floats) -> Floats:
        """The winners' forecast. Persistence never gains with distance: a day ahead, it only borrows the pattern."""
        winners = np.minimum.accumulate(CANDIDATES[self._losses_kw.argmin(axis=0)])
        if not winners[0]:
            return arima_kw.copy()
        shares = np.interp(self._horizon[: len(arima_kw)], self._leads, winners)
        return np.asarray(shares * last_kw + (1 - shares) * arima_kw)

    @property
    def persistence_mae_kw(self) -> float:
        return float(self._losses_kw[0, 0]) / max(self._rounds, 1.0)
