"""Errors that are not learned: those that the site file states, Kroggel's laws, and cautious ones for lack of both."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from forecast.fixed import FixedLaw, fixed_law, top_kw
from forecast.joint import Joint, Margin, joint_samples
from forecast.laws import CAUTIOUS, CAUTIOUS_STD
from grid.arrays import Floats
from grid.forecasts import Errors, Forecast
from grid.site import Load, Pv, Site
from grid.units import HOUR_S

__all__ = ["cautious_std_kw", "stated_errors", "stated_forecast", "top_kw"]

NORMAL_90 = 1.645


@dataclass(frozen=True)
class StatedErrors:
    laws: Mapping[str, FixedLaw]
    margins: Mapping[str, Margin]
    """Every series that has samples: all but the loads with a stated error, and those without any error."""
    joint: Joint


_LATEST: dict[bool, tuple[Site, StatedErrors]] = {}  # a replay with foresight asks again in every step


def stated_errors(site: Site, learned: bool) -> StatedErrors:
    """With `learned`, a series that states no error gets the cautious law."""
    if (latest := _LATEST.get(learned)) and latest[0] is site:
        return latest[1]
    laws, margins = {}, {}
    for name, asset in site.forecast_assets.items():
        weight_kw = 1.0 if isinstance(asset, Load) else -max(top_kw(asset), 1e-9)
        if law := fixed_law(site, name):
            laws[name] = law
            if not isinstance(asset, Load):
                margins[name] = Margin(law.standard, -float(law.std_kw(np.array([-weight_kw / 2]))[0]), f"only {name}")
        elif learned:
            typical_kw = cautious_std_kw(site, name, np.array([_typical_kw(site, name)]))[0]
            margins[name] = Margin(CAUTIOUS, math.copysign(typical_kw, weight_kw), asset.type)
    _LATEST[learned] = site, (found := StatedErrors(laws, margins, joint_samples(margins)))
    return found


def _typical_kw(site: Site, name: str) -> float:
    from forecast.patterns import first_guess_kw

    return first_guess_kw(site, name) or min(top_kw(site.forecast_assets[name]), 1e6) / 2


def cautious_std_kw(site: Site, name: str, values_kw: Floats) -> Floats:
    """The error to reckon with where nothing is known. It grows slowly with the step's length."""
    asset = site.forecast_assets[name]
    per_hour = min(site.step_s / HOUR_S, 4.0) ** 0.25
    if isinstance(asset, Load):
        return 0.07 * per_hour * values_kw
    calm_kw = 0.0 if isinstance(asset, Pv) else 0.02 * top_kw(asset)
    return np.asarray(per_hour * (0.15 * np.sqrt(values_kw * top_kw(asset)) + calm_kw))


def stated_forecast(site: Site, values: Mapping[str, Floats], learned: bool) -> Forecast:
    """Take `values` as the forecast. With `learned`, a series that states no error gets a cautious one."""
    stated = stated_errors(site, learned)
    samples_kw, normal_kw, step_error_kw, bands_kw = {}, {}, {}, {}
    for name, asset in site.forecast_assets.items():
        values_kw, law, standard = values[name], stated.laws.get(name), stated.joint.samples.get(name)
        first_kw, most_kw = float(values_kw[0]), top_kw(asset)
        std_kw = law.std_kw(values_kw) if law else learned * cautious_std_kw(site, name, np.maximum(values_kw, 0.0))
        if law and standard is not None:
            samples_kw[name] = law.samples_kw(standard, first_kw)
        elif law:
            normal_kw[name] = float(std_kw[0])
        elif standard is not None:
            errors_kw = standard * (std_kw[0] / CAUTIOUS_STD)
            samples_kw[name] = np.clip(errors_kw, -max(first_kw, 0.0), max(most_kw - first_kw, 0.0))
        step_error_kw[name] = std_kw
        half_kw = NORMAL_90 * std_kw
        bands_kw[name] = np.maximum(values_kw - half_kw, 0.0), np.minimum(values_kw + half_kw, most_kw)
    return Forecast(values, Errors(samples_kw, stated.joint.weights, normal_kw), step_error_kw, bands_kw)
