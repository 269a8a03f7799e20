"""The measured load of Ouessant: our load following beside the package `microgrids`, and the whole loop."""

import numpy as np
import pytest
from pytest import approx

from ems.inputs import load_timeline
from ems.replays import replay
from grid.site import load_site
from tests.support import run_ems, shared, site_from

# microgrids loses 5 % of the power each way: 95 % in, and 1 / 1.05 out.
PEER_SITE = """
    control: {step: 1 h, horizon: 0 h}
    reserve: {up: 0 %, down: 0 %}
    assets:
      island: {type: load, series: {file: Ouessant_data_2016.csv, column: Load, unit: kW}}
      solar: {type: pv, rated: 3 MW, series: {file: Ouessant_data_2016.csv, column: Ppv1k, unit: pu, scale: 0.001}}
      genset: {type: generator, max: 1400 kW}
      battery: {type: storage, capacity: 5 MWh, charge: 1 MW, discharge: 1 MW, charge_efficiency: 95 %,
                discharge_efficiency: 95.238095 %, level: 50 %, min_level: 10 %}
"""


@pytest.mark.parametrize(("first", "last"), [(1800, 2300), pytest.param(0, 8760, marks=pytest.mark.slow)])
def test_load_following_agrees_with_microgrids(first, last):
    peer = pytest.importorskip("microgrids")
    folder = shared("data/ouessant")
    load_kw, yield_w = np.loadtxt(folder / "Ouessant_data_2016.csv", delimiter=",", skiprows=2, usecols=(1, 2)).T
    generator = peer.DispatchableGenerator(1400, 0, 0.24, 1, 400, 0.02, 15000)
    battery = peer.Battery(5000, 350, 10, 15, 3000, 0.2, 0.2, loss_factor=0.05, SoC_min=0.1, SoC_ini=0.5)
    solar = peer.Photovoltaic(3000, yield_w[first:last] / 1000, 1200, 20, 25, derating_factor=1)
    theirs = peer.sim_operation(peer.Microgrid(peer.Project(), load_kw[first:last], generator, battery, {"pv": solar}))

    site = site_from(PEER_SITE, folder)
    time = load_timeline(site).time
    ours = replay(site, start=time(first), end=time(last), foresight=True, policy="rules").summary
    genset, store = ours["assets"]["genset"], ours["assets"]["battery"]
    pairs = [
        (genset["energy_kwh"], theirs.gen_energy),
        (genset["running_h"], theirs.gen_hours),
        (store["taken_kwh"], theirs.storage_char_energy),
        (store["given_kwh"], theirs.storage_dis_energy),
        (ours["curtailed_kwh"], theirs.spilled_energy),
        (ours["unserved_kwh"], theirs.shed_energy),
    ]
    assert [our for our, _ in pairs] == approx([their for _, their in pairs], rel=0.01)


@pytest.mark.slow
def test_the_measured_year(tmp_path):
    summary = run_ems("replay", shared("cases/ouessant.yaml"), "--out", tmp_path, "--json").json
    assert summary["steps"] == 8760
    assert summary["load_kwh"] == approx(6775e3, abs=500)
    assert summary["unserved_kwh"] < 0.0005 * summary["load_kwh"]
    assert sum(asset["energy_kwh"] for asset in summary["assets"].values()) == approx(0, abs=100)


@pytest.mark.slow
def test_the_rules_meet_the_target_too():
    summary = replay(load_site(shared("cases/ouessant.yaml")), policy="rules").summary
    assert summary["stable_share"] >= 0.998
    assert "limit_broken" not in summary["alarms"]
