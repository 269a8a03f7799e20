"""A wide plant follows a point sensor with a first-order lag (Wirth 2014, chapter 7)."""

import numpy as np

from grid.arrays import Floats

# Wirth's Table 7.2, fitted on 99 sensors near Jülich.
AREAS_KM2 = (0.12, 1.65, 3.56, 5.84, 6.45, 9.37, 11.86, 15.57, 17.03, 18.80, 21.67, 24.28, 27.57, 32.57, 35.79)
LAGS_S = (
    *(53.88, 120.79, 186.27, 237.58, 241.91, 277.33, 306.32, 325.55),
    *(356.46, 380.48, 388.41, 396.13, 413.51, 422.80, 437.06),
)
LAG_EXPONENT = 0.384  # the slope of that table on logarithmic axes


def lag_for_area_s(area_km2: float) -> float:
    """The time constant of a plant spread over this area. Beyond the table's ends it follows a power law."""
    nearest_km2 = min(max(area_km2, AREAS_KM2[0]), AREAS_KM2[-1])
    return float(np.interp(area_km2, AREAS_KM2, LAGS_S) * (area_km2 / nearest_km2) ** LAG_EXPONENT)


def smooth(values: Floats, step_s: float, lag_s: float) -> Floats:
    """y[n] = y[n-1] + (u[n] - y[n-1]) / (lag / step + 1), starting from the first value. Gaps (NaN) stay gaps."""
    if not lag_s:
        return values
    import pandas as pd

    smoothed = pd.Series(values).ewm(alpha=1 / (lag_s / step_s + 1), adjust=False).mean()
    return np.where(np.isnan(values), np.nan, smoothed.to_numpy())


def fit_lag_s(modelled: Floats, measured: Floats, step_s: float) -> float:
    """The time constant, up to an hour, that brings unsmoothed modelled power closest to measured power."""
    from scipy.optimize import minimize_scalar

    def squared_error(lag_s: float) -> float:
        return float(np.nanmean((smooth(modelled, step_s, lag_s) - measured) ** 2))

    return float(minimize_scalar(squared_error, bounds=(0, 3600)).x)
