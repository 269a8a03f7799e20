"""Regression on the patterns with ARMA errors: fitted by statsmodels, and stepped by a recursion of our own.

The patterns are exponentially weighted means by time of day and week, so the whole is a seasonal ARIMA.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from forecast.patterns import LASTING
from grid.arrays import Floats

ORDERS = ((1, 1), (2, 1), (3, 0), (6, 0))
MIN_READINGS = 100
LONGEST_SKIP = 400  # steps without a reading, after which the last one is forgotten
RIDGE_STEPS = 20  # the weights that a series starts with count for as much as this many steps


@dataclass(frozen=True)
class Model:
    near: Floats
    """The weights of the patterns' parts that best give the change from the last reading."""
    far: Floats
    """Those that best give the level, for when the last reading no longer says anything."""
    ar: Floats
    ma: Floats


class Recursion:
    """The expected residuals of the coming steps. Each surprise moves them by the model's impulse response."""

    def __init__(self, ar: Floats, ma: Floats, steps: int) -> None:
        self._reversed_ar = ar[::-1].copy()
        size = max(steps, len(ar), len(ma)) + 1
        response = np.zeros(len(ar) + max(size, LONGEST_SKIP))  # led by zeros, for the lags before the impulse
        response[len(ar) : len(ar) + len(ma) + 1] = [1.0, *ma]
        for lead in range(len(response) - len(ar)):
            response[len(ar) + lead] += self._reversed_ar @ response[lead : len(ar) + lead]
        self.response = response[len(ar) :][:size]
        self.variances = np.cumsum(response[len(ar) :] ** 2)
        """The variance of the error at each lead, in that of one step."""
        self.ahead = np.zeros(size)

    def step(self, residual: float | None) -> None:
        """Move on by one step, with its residual if that is known."""
        ahead = self.ahead if residual is None else self.ahead + (residual - self.ahead[0]) * self.response
        self.ahead = self._shifted(ahead)

    def after(self, steps: int) -> Floats:
        """`ahead` as it will be after `steps` unknown steps."""
        if steps > LONGEST_SKIP:
            return np.zeros_like(self.ahead)
        ahead = self.ahead
        for _ in range(steps):
            ahead = self._shifted(ahead)
        return ahead

    def _shifted(self, ahead: Floats) -> Floats:
        shifted = np.empty_like(ahead)
        shifted[:-1] = ahead[1:]
        shifted[-1] = self._reversed_ar @ ahead[-len(self._reversed_ar) :]
        return shifted


def fit_model(values: Floats, parts: Floats, start: Model, with_arma: bool) -> Model:
    """Fit to `values` (NaN in a hole) and `parts` (a row for each step). Without `with_arma`, the errors are AR(1)."""
    known = np.isfinite(values)
    pairs = known[1:] & known[:-1]
    if pairs.sum() < MIN_READINGS:
        return start
    far = near = _regress(values[known], parts[known] * LASTING, start.far)
    for _ in range(3):  # Cochrane and Orcutt's iteration
        residuals = values - parts @ near
        before, after = residuals[:-1][pairs], residuals[1:][pairs]
        memory = float(np.clip(before @ after / (before @ before or 1.0), 0.0, 0.999))
        changes = (values[1:] - memory * values[:-1])[pairs], (parts[1:] - memory * parts[:-1])[pairs]
        near = _regress(*changes, start.near)
    found = _fit_arma((values - parts @ near)[known]) if with_arma else None
    return Model(near, far, *(found or (np.array([memory]), np.zeros(0))))


def _regress(values: Floats, parts: Floats, usual: Floats) -> Floats:
    """Least squares, drawn toward `usual`. The mean keeps its weight, and a part that was always zero too."""
    free = parts[:, 1:]
    gram = free.T @ free
    gram += np.diag(np.diag(gram) * RIDGE_STEPS / len(values) + 1e-9 * np.trace(gram) + 1e-30)
    weights = usual.copy()
    weights[1:] += np.linalg.solve(gram, free.T @ (values - parts @ usual))
    return np.clip(weights, -0.5, 1.5)


def _fit_arma(residuals: Floats) -> tuple[Floats, Floats] | None:
    """The stationary and invertible order with the best BIC, or None if there is none, as for a constant series."""
    from scipy.signal import lfilter
    from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen

    if not residuals.std() > 0:
        return None
    residuals = residuals / residuals.std()
    best, best_score = None, np.inf
    for ar_order, ma_order in ORDERS:
        # This estimator takes a fiftieth of the time of maximum likelihood, and forecasts as well.
        with warnings.catch_warnings(action="ignore"):
            try:
                found = hannan_rissanen(
                    residuals, ar_order=ar_order, ma_order=ma_order, demean=False, initial_ar_order=20, unbiased=False
                )[0]
                usable = found.is_stationary and found.is_invertible
            except (ValueError, np.linalg.LinAlgError):
                continue
        if usable:
            surprises = lfilter([1.0, *-found.ar_params], [1.0, *found.ma_params], residuals)
            count = len(surprises)
            score = count * np.log(np.mean(surprises**2)) + (ar_order + ma_order) * np.log(count)
            if score < best_score:
                best, best_score = (np.array(found.ar_params), np.array(found.ma_params)), score
    return best
