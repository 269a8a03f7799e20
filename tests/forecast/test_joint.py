import numpy as np
import pytest
from scipy import stats

from forecast.joint import Margin, joint_samples
from forecast.laws import CAUTIOUS, NORMAL, Law, learn_law
from tests.forecast.support import quantile


def test_cautious_law_is_a_widened_student_t():
    probabilities = np.array([1e-5, 0.01, 0.5, 0.9, 0.9999])
    assert CAUTIOUS.at(probabilities) == pytest.approx(1.2 * stats.t(4).ppf(probabilities), rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("truth", [stats.norm(), stats.laplace(), stats.t(4)], ids=["normal", "laplace", "t4"])
def test_learned_tails_are_honest_far_beyond_the_sample(truth):
    laws = [Law.of(truth.rvs(3000, random_state=seed)) for seed in range(40)]
    for risk in (1e-3, 1e-4, 1e-5):
        bounds = np.array([law.at(np.array([risk, 1 - risk])) for law in laws])
        assert np.mean(truth.sf(np.abs(bounds))) < 2 * risk
        assert np.median(bounds[:, 1]) < 1.6 * truth.isf(risk)


@pytest.mark.parametrize("correlation", [-0.6, 0.0, 0.7])
def test_the_net_error_of_a_long_past_has_its_exact_quantiles(correlation):
    past = np.random.default_rng(3).multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 10_000).T
    joint = joint_samples({"a": Margin(NORMAL, 2.0, "load", past[0]), "b": Margin(NORMAL, -1.0, "pv", past[1])})
    net, std = 2 * joint.samples["a"] - joint.samples["b"], np.sqrt(5 - 4 * correlation)
    assert joint.weights.sum() == pytest.approx(1)
    for risk in (1e-2, 1e-3, 1e-4, 1e-5):
        assert 0.96 < quantile(net, joint.weights, 1 - risk) / (std * stats.norm.isf(risk)) < 1.2
        assert quantile(joint.samples["b"], joint.weights, risk) == pytest.approx(stats.norm.ppf(risk), rel=0.05)


def test_many_independent_series_need_few_samples_and_still_pool_their_risk():
    past = np.random.default_rng(4).laplace(size=(20, 8000))
    joint = joint_samples({str(i): Margin(learn_law(row), 1.0, "load", row) for i, row in enumerate(past)})
    exact = np.quantile(np.subtract(*np.random.default_rng(5).gamma(20, size=(2, 1_000_000))), [0.99, 0.999, 0.9999])
    found = quantile(sum(joint.samples.values()), joint.weights, [0.99, 0.999, 0.9999])
    assert len(joint.weights) < 700
    assert np.all((found > 0.92 * exact) & (found < 1.35 * exact))
