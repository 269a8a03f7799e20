"""Sites with every kind of asset, played through the optimiser and the simulator."""

import pytest

from ems.control.decide import Decider
from ems.replays import replay
from tests.random_sites import random_case, random_situation


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 60))])
def test_the_checker_passes_every_plan(seed):
    site, timeline = random_case(seed, steps=12)
    assert replay(site, timeline=timeline, seed=seed, foresight=seed % 2 == 0).summary["fallback_steps"] == 0


@pytest.mark.parametrize("first", [0, *(pytest.param(first, marks=pytest.mark.slow) for first in range(40, 400, 40))])
def test_the_optimiser_has_an_answer_in_any_state(first):
    for seed in range(first, first + 40):
        site, state, forecast = random_situation(seed)
        decision = Decider(site).decide(state, forecast)
        assert not decision.fallback, (seed, decision.alarms)
