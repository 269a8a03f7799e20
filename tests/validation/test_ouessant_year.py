"""Ouessant's measured year under each policy."""

import pytest

from ems.replays import replay
from grid.site import SiteFile
from tests.support import shared


@pytest.mark.slow
def test_the_optimiser_beats_the_rules_comes_near_foresight_and_keeps_its_promise():
    file = SiteFile.read(shared("cases/ouessant.yaml"))
    ours = replay(file.site()).summary
    for strategy in ("load_following", "cycle_charging"):
        rules = replay(file.with_values({"rules": {"strategy": strategy}}).site(), policy="rules").summary
        assert ours["operating_cost"] < rules["operating_cost"]
    assert ours["operating_cost"] <= 1.05 * replay(file.site(), foresight=True).summary["operating_cost"]
    assert 1 - ours["stable_share"] <= 2 * 0.001
    # Three unstable steps more than twice the prediction would be more than bad luck.
    assert 1 - ours["stable_share"] <= 2 * (1 - ours["stability"]) + 3 / 8760
