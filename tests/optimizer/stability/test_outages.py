import math

import numpy as np
import pytest
from scipy.stats import binom

from optimizer.stability.outages import outage_states
from tests.support import shared


def test_listed_states_are_exact_and_drawn_ones_follow_their_odds():
    counts, chances = np.array([3, 1, 0, 2]), np.array([0.3, 0.2, 0.5, 0.4])
    outages = outage_states(counts, chances, seed=1, max_listed=10, max_draws=20_000)
    lost = np.rint(outages.lost_share.toarray() * counts)
    exact, listed = binom.pmf(lost, counts, chances).prod(axis=1), outages.draws == 0
    assert list(listed) == list(lost.sum(axis=1) <= 2)
    assert outages.probability[listed] == pytest.approx(exact[listed])
    assert outages.probability == pytest.approx(exact, abs=0.002)
    assert outages.probability.sum() == pytest.approx(1)


def test_ieee_rts_79():
    folder = shared("data/ieee-rts79")
    capacity_mw, counts, rates = np.loadtxt(folder / "units.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2)).T
    load_mw = np.sort(np.loadtxt(folder / "load.csv", delimiter=",", skiprows=1, usecols=4))
    outages = outage_states(counts.astype(int), rates, seed=0, max_listed=2000, max_draws=100_000)

    left_mw = np.rint(capacity_mw @ counts - outages.lost_share @ (capacity_mw * counts))
    first = np.searchsorted(load_mw, left_mw, side="right")
    hours = len(load_mw) - first
    energy_mwh = np.append(np.cumsum(load_mw[::-1])[::-1], 0)[first] - hours * left_mw
    for values, published in ((hours, 9.394), (energy_mwh, 1176)):
        error = math.sqrt(outages.variance(values))
        assert 0 < error < 0.02 * published
        assert outages.probability @ values == pytest.approx(published, abs=3 * error)
