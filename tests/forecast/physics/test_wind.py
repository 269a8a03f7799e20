"""Hub height, power curves and losses against Itschner (2020) and Höck (2018)."""

import numpy as np
import pytest
from pytest import approx

from forecast.physics.losses import after_feeder
from forecast.physics.wind import curve_share, hub_factor, wind_share
from grid.site.weather import Feeder, Turbine

CONVERTER = {"converter": "97 %"}
TRANSFORMER = CONVERTER | {"no_load_loss": "0.125 %", "load_loss": "1.25 %"}
LINE = TRANSFORMER | {"voltage_drop": "2 %"}


def turbine(**keys):
    return Turbine.model_validate({"hub_height": "10 m"} | keys)


def test_itschners_hub_factor():
    assert hub_factor(turbine(height="69 m", hub_height="79 m", shear=0.22)) == approx(1.030223, abs=1e-6)


def test_hoecks_hub_factor():
    assert hub_factor(turbine(hub_height="70 m", roughness="0.005 m")) == approx(1.25601, abs=1e-5)


def test_displacement_lowers_both_heights():
    among_trees = turbine(height="17 m", hub_height="107 m", roughness="1 m", displacement="7 m")
    assert hub_factor(among_trees) == approx(2)  # ln 100 / ln 10


@pytest.mark.parametrize(
    ("stages", "in_kw", "out_kw"),
    [(CONVERTER, 2000, 1940), (TRANSFORMER, 2000, 1911.09), (LINE, 2000, 1882.36), (LINE, 1000, 953.43)],
)
def test_itschners_loss_chain(stages, in_kw, out_kw):
    assert 2000 * after_feeder(Feeder.model_validate(stages), np.array([in_kw / 2000])) == approx(out_kw, abs=0.005)


def test_itschners_yearly_losses_multiply():
    share = np.ones(1)
    for efficiency in ("97 %", "98.65 %", "98.79 %"):
        share = after_feeder(Feeder.model_validate({"converter": efficiency}), share)
    assert 1 - share == approx(0.05467, abs=1e-5)


def test_a_curve_is_interpolated_and_ends_at_cut_out():
    listed = turbine(curve={"4 m/s": "100 kW", "8 m/s": "500 kW", "12 m/s": "2 MW"})
    speeds = np.array([3.9, 4, 6, 12, 25, 25.1, np.nan])
    assert curve_share(listed, speeds) == approx([0, 0.05, 0.15, 1, 1, 0, np.nan], nan_ok=True)


def test_without_a_curve_power_rises_with_the_cube():
    cubic = turbine(cut_in="2 m/s", rated_speed="10 m/s", cut_out="20 m/s")
    assert curve_share(cubic, np.array([1, 6, 15, 21])) == approx([0, 208 / 992, 1, 0])


def test_an_idle_transformer_does_not_make_available_power_negative():
    assert wind_share(turbine(feeder=LINE), np.array([0.0, 15]), 600) == approx([0, 1882.36 / 2000], abs=1e-5)
