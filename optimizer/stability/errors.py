"""Forecast errors as the reserve sees them."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import overload

import numpy as np
from scipy.special import ndtr, ndtri

from grid.arrays import Floats, Ints
from grid.forecasts import Errors, Forecast
from grid.site import Load, Site

_SMALLEST = 1e-15
_NO_ERROR_KW = 1e-9
_MAX_CELLS = 1000
_NODES_Z = np.linspace(-6, 6, 241)


def thinned(weights: Floats, count: int, offset: float) -> tuple[Ints, Floats]:
    """Pick about `count` samples at even strides from `offset` (0 to 1), with weights that stand for them all."""
    if count >= len(weights):
        return np.arange(len(weights)), weights
    chance = (weights + 1 / len(weights)) / 2  # the light samples are the tails, which must not go missing
    strides = np.searchsorted(np.cumsum(chance), (np.arange(count) + offset) / count)
    picked = np.minimum(strides, len(weights) - 1)
    kept = weights[picked] / chance[picked]
    return picked, kept / kept.sum()


def linear_errors(site: Site, forecast: Forecast) -> Errors:
    """The errors with a normal part on loads alone, where it is linear. One on PV or wind turns all into samples."""
    errors = forecast.errors
    if all(isinstance(site.assets[name], Load) or not std_kw for name, std_kw in errors.normal_kw.items()):
        return errors
    picked, weights = thinned(errors.weights, 32, 0.5)
    density = np.exp(-(_NODES_Z**2) / 2)
    samples_kw = {}
    for name in {**errors.samples_kw, **errors.normal_kw}:
        learned_kw = errors.samples_kw[name][picked] if name in errors.samples_kw else np.zeros(len(picked))
        both_kw = np.add.outer(learned_kw, errors.normal_kw.get(name, 0.0) * _NODES_Z)
        samples_kw[name] = np.maximum(both_kw.ravel(), -forecast.values[name][0])
    return Errors(samples_kw, np.outer(weights, density / density.sum()).ravel())


@dataclass(frozen=True)
class _Tail:
    """The upper tail of weighted samples plus a normal draw."""

    samples_kw: Floats
    weights: Floats
    normal_kw: float

    def quantile_kw(self, probability: float | Floats) -> float | Floats:
        chance = np.minimum(np.maximum(probability, _SMALLEST), 1 - _SMALLEST)
        if len(self.weights) == 1:
            value_kw = self.samples_kw[0] - self.normal_kw * ndtri(chance)
        elif self.normal_kw > _NO_ERROR_KW:
            value_kw = np.interp(np.log(chance), *self._blurred)
        else:
            falling_kw, reached = self._sorted
            value_kw = falling_kw[np.searchsorted(reached[:-1], chance, side="right")]
        reserve_kw: Floats = np.maximum(value_kw, 0.0)
        return reserve_kw if reserve_kw.ndim else float(reserve_kw)

    @cached_property
    def _sorted(self) -> tuple[Floats, Floats]:
        order = np.argsort(-self.samples_kw)
        return self.samples_kw[order], np.cumsum(self.weights[order])

    @cached_property
    def _blurred(self) -> tuple[Floats, Floats]:
        """The logarithm of the tail, and the falling grid on which the samples were convolved with the normal law."""
        top_kw = self.samples_kw.max()
        cell_kw = max(np.ptp(self.samples_kw) / _MAX_CELLS, self.normal_kw / 16)
        cells = np.rint((top_kw - self.samples_kw) / cell_kw).astype(int)
        reach = math.ceil(8 * self.normal_kw / cell_kw)
        kernel = np.diff(ndtr((np.arange(-reach, reach + 2) - 0.5) * cell_kw / self.normal_kw))
        beyond = np.cumsum(np.convolve(np.bincount(cells, self.weights), kernel))
        return np.log(np.maximum(beyond, _SMALLEST**2)), top_kw - (np.arange(len(beyond)) - reach + 0.5) * cell_kw


@dataclass(frozen=True, slots=True)
class NetError:
    """The sum of the forecast errors that reserve must meet."""

    _up: _Tail
    _down: _Tail
    std_kw: float
    """Of demand less available power."""

    @overload
    def up_kw(self, probability: float) -> float: ...
    @overload
    def up_kw(self, probability: Floats) -> Floats: ...
    def up_kw(self, probability: float | Floats) -> float | Floats:
        """The upward reserve that the error exceeds with this probability. Never negative."""
        return self._up.quantile_kw(probability)

    @overload
    def down_kw(self, probability: float) -> float: ...
    @overload
    def down_kw(self, probability: Floats) -> Floats: ...
    def down_kw(self, probability: float | Floats) -> float | Floats:
        """The downward reserve that the error exceeds with this probability. Never negative."""
        return self._down.quantile_kw(probability)


def net_error(site: Site, forecast: Forecast, buses: Collection[str] | None = None) -> NetError:
    """The net error on `buses` (default: all electric ones). Curtailable PV and wind count only their shortfalls."""
    errors = linear_errors(site, forecast)
    buses = site.electric_buses if buses is None else buses
    weights = errors.weights
    firm_kw, short_kw, curtailable_kw = np.zeros((3, len(weights)))
    for name, error_kw in errors.samples_kw.items():
        asset = site.forecast_assets[name]
        if asset.bus not in buses:
            continue
        if isinstance(asset, Load):
            firm_kw += error_kw
        elif asset.curtailable:
            short_kw -= np.minimum(error_kw, 0.0)
            curtailable_kw += error_kw
        else:
            firm_kw -= error_kw
    normal_kw = sum(std_kw for name, std_kw in errors.normal_kw.items() if site.assets[name].bus in buses)
    net_kw = firm_kw - curtailable_kw
    std_kw = math.sqrt(weights @ (net_kw - weights @ net_kw) ** 2 + normal_kw**2)
    return NetError(_Tail(firm_kw + short_kw, weights, normal_kw), _Tail(-firm_kw, weights, normal_kw), std_kw)
