"""Sites with every kind of asset, played through the optimiser and the simulator."""

import pytest

from ems.replays import replay
from tests.random_sites import random_case


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 60))])
def test_the_checker_passes_every_plan(seed):
    site, timeline = random_case(seed, steps=12)
    assert replay(site, timeline=timeline, seed=seed, foresight=seed % 2 == 0).summary["fallback_steps"] == 0
