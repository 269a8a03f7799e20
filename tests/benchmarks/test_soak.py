"""The soak in small, and that its judge can find fault."""

import asyncio
from datetime import timedelta

import pytest

from benchmarks import soak
from benchmarks.soak_plant import Judge, write_site
from ems.inputs import load_timeline
from grid.readings import DeviceKey, Point
from simulator.live import LivePlant

pytestmark = pytest.mark.slow


def test_the_judge_sees_a_command_outside_a_limit_and_a_run_cut_short(tmp_path):
    site = write_site(tmp_path).site()
    timeline = load_timeline(site)
    plant = LivePlant(site, timeline, timeline.start + timedelta(days=1), outages=False)
    judge, key = Judge(plant), DeviceKey("diesel_small", 1)
    plant.command(key, {Point.RUN: 1, Point.SETPOINT: 250, Point.RESERVE_DOWN: 175})
    plant.advance(60)
    judge.watch()
    assert not judge.breaches
    for point, value in ((Point.SETPOINT, 251), (Point.SETPOINT, 74), (Point.RESERVE_UP, -1), (Point.RUN, 0)):
        plant.command(key, {point: value})
    assert len(judge.breaches) == 4


def test_a_short_soak_loses_no_cycle_and_breaks_no_limit(tmp_path):
    result = asyncio.run(soak.soak(tmp_path, cycles=200, kills=2, seed=1))
    assert result["cycles"] >= 200 and result["kills"] == 2 and result["commands"] > 200
    assert not [found for found in soak.failures(result) if "growing" not in found]  # too short to tell
