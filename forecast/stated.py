"""A forecast from given values, with the errors that the site file states."""

from collections.abc import Mapping

import numpy as np

from forecast.joint import Margin, joint_samples
from forecast.laws import CAUTIOUS, NORMAL
from grid.arrays import Floats
from grid.forecasts import Errors, Forecast
from grid.site import Load, Site


def stated_forecast(site: Site, values: Mapping[str, Floats], learned: bool) -> Forecast:
    """Take `values` as the forecast. With `learned`, a series that states no error gets a cautious one."""
    margins, normal_kw, step_error_kw = {}, {}, {}
    for name, asset in site.forecast_assets.items():
        share = asset.error if asset.error is not None else 0.05 * learned
        step_error_kw[name] = share * values[name]
        if isinstance(asset, Load) and asset.error is not None:
            normal_kw[name] = float(step_error_kw[name][0])
        elif share:
            margins[name] = Margin(CAUTIOUS if asset.error is None else NORMAL, 1.0, name)
    joint = joint_samples(margins)
    samples = {n: np.maximum(z * step_error_kw[n][0], -values[n][0]) for n, z in joint.samples.items()}
    return Forecast(values, Errors(samples, joint.weights, normal_kw), step_error_kw)
