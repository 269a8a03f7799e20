import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from forecast.arima import Model, Recursion, fit_model
from forecast.patterns import PARTS


def arma(ar, ma, steps):
    return lfilter([1, *ma], [1, *-np.array(ar)], np.random.default_rng(1).normal(size=steps))


@pytest.mark.parametrize(("ar", "ma"), [([0.9], []), ([1.2, -0.3], [0.4]), ([0.4, 0.2, 0.1, 0, 0, 0.2], [])])
@pytest.mark.parametrize("horizon", [1, 30])
def test_recursion_forecasts_as_statsmodels_does(ar, ma, horizon):
    series = arma(ar, ma, 300)
    series[100:105] = series[-3:] = np.nan
    peer = ARIMA(series, order=(len(ar), 0, len(ma)), trend="n").filter([*ar, *ma, 1.0]).get_forecast(horizon)
    recursion = Recursion(np.array(ar), np.array(ma), horizon)
    for value in series[:-3]:
        recursion.step(None if np.isnan(value) else value)
    assert recursion.after(3)[:horizon] == pytest.approx(peer.predicted_mean, abs=1e-8)
    assert recursion.variances[3 : 3 + horizon] == pytest.approx(peer.var_pred_mean)


def test_fit_finds_the_weights_and_the_errors_that_made_a_series():
    parts = np.random.default_rng(2).normal(size=(4000, len(PARTS)))
    weights, usual = np.array([1, 0.9, 0.3, 0.5, 0, 0, 0]), np.eye(len(PARTS))[0]
    values = parts @ weights + arma([0.8], [0.5], 4000)
    values[500:520] = np.nan
    model = fit_model(values, parts, Model(usual, usual, np.array([0.5]), np.zeros(0)), with_arma=True)
    assert model.near == pytest.approx(weights, abs=0.04)
    assert [*model.ar, *model.ma] == pytest.approx([0.8, 0.5], abs=0.04)
