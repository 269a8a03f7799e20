import numpy as np
import pytest
from scipy.stats import norm

from optimizer.stability import net_error
from tests.optimizer.stability.cases import forecast_of, site_of

SITE = site_of(
    {
        "town": {"type": "load", "bus": "a"},
        "port": {"type": "load", "bus": "b"},
        "pv": {"type": "pv", "bus": "a", "rated": "1 MW"},
        "roofs": {"type": "pv", "bus": "b", "rated": "1 MW", "curtailable": False},
    },
    buses=["a", "b"],
)
VALUES = dict.fromkeys(SITE.assets, 500)


def test_normal_errors_share_one_draw():
    forecast = forecast_of(VALUES, normal_kw={"town": 30, "port": 10})
    error = net_error(SITE, forecast)
    assert (error.std_kw, error.up_kw(norm.sf(3)), error.down_kw(norm.sf(2))) == pytest.approx((40, 120, 80))
    assert net_error(SITE, forecast, ["b"]).up_kw(norm.sf([1, 2])) == pytest.approx([10, 20])
    assert error.up_kw(0.9) == 0
    assert np.isfinite(error.up_kw(0.0))


@pytest.mark.parametrize(("name", "up_kw", "down_kw"), [("pv", 80, 0), ("roofs", 80, 60), ("town", 60, 80)])
def test_direction_of_each_kind(name, up_kw, down_kw):
    forecast = forecast_of(VALUES, samples_kw={name: np.array([-80.0, 0, 60])}, weights=np.array([0.1, 0.8, 0.1]))
    error = net_error(SITE, forecast)
    assert (error.up_kw(0.05), error.down_kw(0.05)) == (up_kw, down_kw)
    assert error.up_kw(0.1) == 0


@pytest.mark.parametrize("normal_kw", [2, 20, 200])
def test_quantiles_of_samples_plus_a_normal_draw(normal_kw):
    samples_kw, weights = np.random.default_rng(0).laplace(0, 30, 400), np.full(400, 1 / 400)
    forecast = forecast_of(VALUES, samples_kw={"town": samples_kw}, weights=weights, normal_kw={"port": normal_kw})
    chances = np.array([0.1, 1e-2, 1e-3, 1e-4, 1e-6])
    exceeded = norm.sf(net_error(SITE, forecast).up_kw(chances)[:, None], samples_kw, normal_kw) @ weights
    assert exceeded == pytest.approx(chances, rel=0.15)
