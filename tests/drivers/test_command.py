"""When a command counts as taken."""

import pytest

from drivers.command import Command
from grid.site.points import Topic


@pytest.mark.parametrize(("echo_kw", "taken"), [(0.40366, True), (0.404, True), (0.41, False)])
def test_a_rounded_echo_confirms_a_small_setpoint(echo_kw, taken):
    command = Command(Topic.model_validate({"write": "set"}), None, tolerance=0.0, retry_s=1.0)
    for now_s in range(3):
        command.wrote(0.40366049, now_s)
    command.saw(echo_kw)
    assert command.settled(0.40366049, echo_kw) == taken and command.stuck(10) != taken
