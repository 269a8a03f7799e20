"""Replays of small sites whose results can be worked out by hand."""

import csv
import json

import numpy as np
import pytest
from pytest import approx

from ems.replays import Replay, replay
from ems.replays.indicators import autarky, capacity_loss, self_consumption
from grid.errors import InputError
from grid.site import load_site
from tests.support import run_ems

TOWN = "town: {type: load, series: {file: data.csv, column: town, unit: kW}}"
PV = "pv: {type: pv, rated: 100 kW, series: {file: data.csv, column: pv, unit: kW}}"
DIESEL = """diesel: {type: generator, count: 2, max: 100 kW, cost: 0.2 /kWh, running_cost: 3 /h, start_cost: 7,
    efficiency: 40 %, co2: 0.25 kg/kWh, annuity: 87.6 /kW"""


def write_site(folder, town, *assets, pv=None, settings="reserve: {up: 0 %}", start="2024-01-31T22"):
    times = np.datetime64(start, "m") + np.arange(len(town)) * 60
    rows = [f"{time},{kw},{sun}" for time, kw, sun in zip(times, town, pv or [0] * len(town), strict=True)]
    (folder / "data.csv").write_text("\n".join(["time,town,pv", *rows]))
    lines = [
        "format: 1",
        "control: {step: 1 h, horizon: 2 h}",
        settings,
        "assets:",
        *(f"  {a}" for a in (TOWN, *assets)),
    ]
    (folder / "site.yaml").write_text("\n".join(lines))
    return folder / "site.yaml"


@pytest.mark.parametrize("policy", ["rules", "optimal"])
def test_costs_fuel_and_unserved_energy(tmp_path, policy):
    site = write_site(tmp_path, [50, 150, 230, 50], DIESEL + "}")
    summary = run_ems("replay", site, "--foresight", "--policy", policy, "--json").json
    cost = 450 * 0.2 + 6 * 3 + 2 * 7
    expected = {"steps": 4, "load_kwh": 480, "unserved_kwh": 30, "operating_cost": cost, "fallback_steps": 0}
    expected |= {"lcoe_per_kwh": (cost + 8) / 450, "fuel_kwh": 1125, "co2_kg": 281.25}
    assert {key: summary[key] for key in expected} == approx(expected)
    assert [summary["assets"]["diesel"][key] for key in ("energy_kwh", "starts", "running_h")] == approx([450, 2, 6])
    assert summary["alarms"]["load_shed"] == 1


def test_exchange_demand_charges_and_ageing(tmp_path):
    mains = (
        "mains: {type: grid, import_limit: 99 kW, import_price: 0.3 /kWh, export_price: 0.1 /kWh, demand_charge: 2 /kW}"
    )
    battery = """battery: {type: storage, capacity: 20 kWh, charge: 50 kW, discharge: 50 kW, level: 0 %,
    calendar_life: 400 h, cycle_life: 50}"""
    site = load_site(write_site(tmp_path, [10, 10, 60, 30], PV, mains, battery, pv=[0, 80, 0, 0]))
    summary = replay(site, foresight=True, policy="rules").summary
    expected = {"import_kwh": 80, "export_kwh": 50, "peak_import_kw": 40, "peak_export_kw": 50, "operating_cost": 19}
    expected |= {
        "autarky": 30 / 110,
        "self_consumption": 30 / 80,
        "renewable_share": 0.5,
        "demand_charges": 2 * (10 + 40),
    }
    assert {key: summary[key] for key in expected} == approx(expected)
    ageing = [
        summary["assets"]["battery"][key] for key in ("full_cycles", "calendar_ageing", "cycle_ageing", "capacity_loss")
    ]
    assert ageing == approx([1, 0.002, 0.004, 0.004])


@pytest.mark.parametrize(
    ("load", "generation", "imported", "exported", "printed"),
    [
        (974, 2783, 520, 2329, (46.59, 16.30)),
        (974, 2783, 482, 2275, (50.50, 18.24)),
        (974, 4050, 263, 3291, (72.99, 18.74)),
        (974, 2783, 164, 1857, (83.14, 33.26)),
        (974, 5100, 196, 4322, (79.90, 15.26)),
        (974, 5100, 82, 4192, (91.56, 17.79)),
        (1722, 9722, 0, 8000, (100, 17.71)),
        (3820, 20895, 1954, 19029, (48.86, 8.93)),
        (3820, 20895, 404, 17131, (89.44, 18.02)),
    ],
)
def test_hoecks_indicators(load, generation, imported, exported, printed):
    assert (100 * autarky(load, imported), 100 * self_consumption(generation, exported)) == approx(printed, abs=0.03)


def test_hoecks_cycle_life():
    assert capacity_loss(27.4 * 365, 10_000) == approx(0.2, abs=1e-4)


def test_the_forecaster_sees_only_the_past(tmp_path):
    def planned_kw(town):
        site = load_site(write_site(tmp_path, town, DIESEL + "}"))
        return replay(site, policy="rules").steps["town.planned_kw"]

    steady, rising = planned_kw([50] * 8), planned_kw([50] * 4 + [90] * 4)
    assert list(rising[:5]) == list(steady[:5])
    assert rising[5] < steady[5]


def test_what_came_before_the_start_is_history(tmp_path):
    site = write_site(tmp_path, [50] * 4 + [90] * 4, DIESEL + "}")
    run = run_ems("replay", site, "--from", "2024-02-01 02:00", "--to", "2024-02-01 05:00", "--out", tmp_path / "out")
    assert "3 steps of 1 h" in run.out
    steps = Replay.read(tmp_path / "out").steps
    assert list(steps["load_kw"]) == [90] * 3
    assert steps["town.planned_kw"][0] == approx(-50)


def test_failures_follow_the_seed_and_the_simulator_judges_them(tmp_path):
    site = load_site(write_site(tmp_path, [150] * 60, DIESEL + ", mtbf: 20 h, mttr: 2 h}"))
    first, again, other = (replay(site, seed=seed, foresight=True, policy="rules") for seed in (1, 1, 2))
    assert first.summary == again.summary
    assert list(first.steps["failures"]) != list(other.steps["failures"])
    assert not first.steps["stable"][first.steps["failures"] == "diesel"].any()
    calm = replay(site, outages=False, foresight=True, policy="rules").summary
    assert calm["stable_share"] == 1
    assert calm["stability"] == approx(0.95**2, abs=0.005)


def test_a_gap_is_reported(tmp_path):
    run = run_ems("replay", write_site(tmp_path, [50] * 3 + [""] * 6 + [50] * 3, DIESEL + "}"), "--json")
    assert run.json["gaps"] == {"town": 6}
    assert "town has no value in 6 of 12 steps" in run.err


def test_the_files_balance_every_bus_and_can_be_read_back(tmp_path):
    settings = "buses: {a: electricity, b: electricity, h: heat}\nlines: {tie: {from: a, to: b, limit: 60 kW}}"
    assets = [
        "'=chp': {type: chp, bus: b, min: 5 kW, max: 200 kW, heat: {bus: h, ratio: 1}, mtbf: 9 h, mttr: 1 h}",
        "tank: {type: storage, bus: h, capacity: 900 kWh, charge: 90 kW, discharge: 90 kW}",
    ]
    path = write_site(tmp_path, [40, 50, 90, 30] * 6, *assets, settings=settings)
    path.write_text(path.read_text().replace("type: load", "type: load, bus: a"))
    result = replay(load_site(path), policy="rules")
    result.write(tmp_path / "out")
    back = Replay.read(tmp_path / "out")
    assert back.summary == result.summary == json.loads((tmp_path / "out" / "summary.json").read_text())
    assert list(back.steps) == list(result.steps)
    for name, values in result.steps.items():
        assert list(back.steps[name]) == (approx(values, abs=1e-6) if values.dtype == float else list(values))
    steps = back.steps
    assert steps["town.power_kw"] - steps["tie.flow_kw"] == approx(steps["a.surplus_kw"], abs=1e-5)
    assert steps["=chp.power_kw"] + steps["tie.flow_kw"] == approx(steps["b.surplus_kw"], abs=1e-5)
    assert steps["=chp.heat_kw"] + steps["tank.power_kw"] == approx(steps["h.surplus_kw"], abs=1e-5)
    assert back.summary["carriers"]["heat"]["supplied_kwh"] > 100
    with (tmp_path / "out" / "steps.csv").open(encoding="utf-8-sig") as file:
        assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)


def test_only_an_earlier_replay_is_overwritten(tmp_path):
    site = write_site(tmp_path, [50, 60], DIESEL + "}")
    assert [run_ems("replay", site, "--out", tmp_path / "out").status for _ in range(2)] == [0, 0]
    (tmp_path / "steps.csv").write_text("mine")
    run = run_ems("replay", site, "--out", tmp_path)
    assert (run.status, (tmp_path / "steps.csv").read_text()) == (2, "mine")
    assert "would be overwritten" in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from", "soon"], "not a date"),
        (["--from", "2030-01-01"], "data.csv runs from"),
        (["--from", "2024-02-01 01:00", "--to", "2024-02-01"], "not after the start"),
        (["--policy", "best"], "best"),
    ],
)
def test_bad_arguments(tmp_path, arguments, message):
    run = run_ems("replay", write_site(tmp_path, [50] * 4, DIESEL + "}"), *arguments)
    assert run.status == 2
    assert message in run.err


@pytest.mark.parametrize(("name", "keep"), [("steps.csv", 0), ("steps.csv", 600), ("summary.json", 50)])
def test_a_file_that_was_cut_short_is_refused(tmp_path, name, keep):
    replay(load_site(write_site(tmp_path, [50] * 9, DIESEL + "}")), policy="rules").write(tmp_path / "out")
    path = tmp_path / "out" / name
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match=name):
        Replay.read(tmp_path / "out")
