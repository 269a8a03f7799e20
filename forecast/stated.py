"""Errors that are not learned: those that the site file states, and cautious ones where nothing is known."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from forecast.fixed import FixedLaw, fixed_law
from forecast.joint import Joint, Margin, joint_samples
from forecast.laws import CAUTIOUS, CAUTIOUS_STD, NORMAL_90
from forecast.priors import cautious_std_kw, first_guesses_kw, top_kw, within
from grid.arrays import Floats
from grid.forecasts import Errors, Forecast
from grid.site import Load, Site


@dataclass(frozen=True)
class StatedErrors:
    laws: Mapping[str, FixedLaw]
    margins: Mapping[str, Margin]
    """Every series that has samples: all but the loads with a stated error, and those without any error."""
    joint: Joint


_LATEST: dict[bool, tuple[Site, StatedErrors]] = {}  # a replay with foresight asks again in every step


def stated_errors(site: Site, learned: bool, joint: Joint | None = None) -> StatedErrors:
    """With `learned`, a series that states no error gets the cautious law.

    `joint` is that of a site with the same series in other sizes. Its samples are standardised, so they serve here too.
    """
    if not joint and (latest := _LATEST.get(learned)) and latest[0] is site:
        return latest[1]
    laws, margins, guesses_kw = {}, {}, first_guesses_kw(site)
    for name, asset in site.forecast_assets.items():
        sign, usual_kw = (1, guesses_kw[name] or 1.0) if isinstance(asset, Load) else (-1, top_kw(asset) / 2)
        if law := fixed_law(site, name):
            laws[name] = law
            if not isinstance(asset, Load):
                margins[name] = Margin(law.standard, -law.std_kw(np.array([usual_kw]))[0], f"only {name}")
        elif learned:
            std_kw = cautious_std_kw(asset, site.step_s, np.array([usual_kw]))[0]
            margins[name] = Margin(CAUTIOUS, sign * std_kw, asset.type)
    if joint:
        return StatedErrors(laws, margins, joint)
    found = StatedErrors(laws, margins, joint_samples(margins))
    _LATEST[learned] = site, found
    return found


def stated_forecast(site: Site, values: Mapping[str, Floats], learned: bool, joint: Joint | None = None) -> Forecast:
    """Take `values` as the forecast. With `learned`, a series that states no error gets a cautious one."""
    stated = stated_errors(site, learned, joint)
    samples_kw, normal_kw, step_error_kw, bands_kw = {}, {}, {}, {}
    for name, asset in site.forecast_assets.items():
        values_kw, law, draws = values[name], stated.laws.get(name), stated.joint.samples.get(name)
        first_kw, most_kw = float(values_kw[0]), top_kw(asset)
        std_kw = law.std_kw(values_kw) if law else learned * cautious_std_kw(asset, site.step_s, values_kw)
        if law and draws is not None:
            samples_kw[name] = law.samples_kw(draws, first_kw)
        elif law:
            normal_kw[name] = float(std_kw[0])
        elif draws is not None:
            samples_kw[name] = within(draws * (std_kw[0] / CAUTIOUS_STD), first_kw, most_kw)
        step_error_kw[name] = std_kw
        half_kw = NORMAL_90 * std_kw
        bands_kw[name] = np.maximum(values_kw - half_kw, 0.0), np.minimum(values_kw + half_kw, most_kw)
    return Forecast(values, Errors(samples_kw, stated.joint.weights, normal_kw), step_error_kw, bands_kw)
