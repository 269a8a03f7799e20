"""`ems check` and `ems series`."""

import subprocess
import sys

import pytest

from tests.support import CASES, run_ems

REFERENCE = CASES / "barbados-reference.yaml"


def test_check_summarises_without_the_heavy_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "ems", "check", REFERENCE]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "29.7 MW" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pydantic" in imported
    assert not imported & {"pandas", "scipy", "ortools", "statsmodels", "pvlib"}


def test_check_reads_the_series_on_request():
    found = run_ems("check", REFERENCE, "--series", "--json").json
    assert found["timeline"]["steps"] == found["series"]["assets.island.series"]["rows"] == 672
    assert "672 steps" in run_ems("check", REFERENCE, "--series").out


@pytest.mark.parametrize(
    ("asset", "words"),
    [
        ("{type: generator, min: 1 MW, max: {min: 1 MW, max: 2 MW}}", ""),
        ("{type: generator, min: 1 MW, max: {min: 0 MW, max: 2 MW}}", "above max"),
        ("{type: generator, max: 1 MW, count: {min: 0, max: 99999}}", "too high"),
        ("{type: load, series: {file: nowhere.csv, column: x, unit: kW}}", "no such file"),
        (f"{{type: load, series: {{file: '{CASES}/barbados-week.csv', column: load_kw, unit: kW}}}}", "mean load_mw"),
    ],
)
def test_check_tries_both_ends_of_a_range_and_the_heading_of_each_table(tmp_path, asset, words):
    (tmp_path / "site.yaml").write_text(f"format: 1\nassets:\n  a: {asset}\n")
    run = run_ems("check", tmp_path / "site.yaml")
    assert run.status == (2 if words else 0)
    assert not words or ("site.yaml:3: assets.a." in run.err and words in run.err)


def test_check_warns_that_hidden_pv_does_not_correct_a_live_meter(tmp_path):
    town = "{type: load, hidden_pv: roofs, device: {profile: sunspec, modbus: 127.0.0.1}}"
    roofs = "{type: pv, rated: 9 kW, curtailable: false}"
    (tmp_path / "site.yaml").write_text(f"format: 1\nassets:\n  town: {town}\n  roofs: {roofs}\n")
    assert "true demand" in run_ems("check", tmp_path / "site.yaml").err


def warnings_of(folder, *assets, top="buses: {main: electricity, warm: heat, gas: gas}"):
    (folder / "site.yaml").write_text(f"format: 1\n{top}\nassets:\n" + "".join(f"  {asset}\n" for asset in assets))
    run = run_ems("check", folder / "site.yaml", "--json")
    assert run.status == 0, run.err
    return run.json["warnings"]


HOUSE = ("home: {type: load}", "mains: {type: grid, import_limit: 30 kW}")
ROOMS = "rooms: {type: load, bus: warm}"
BOILER = "boiler: {type: boiler, bus: warm, input: gas, max: 9 kW, efficiency: 92 %}"
GAS = "pipe: {type: grid, bus: gas, import_limit: 90 kW}"
TANK = "tank: {type: storage, bus: warm, capacity: 9 kWh, charge: 9 kW, discharge: 9 kW%s}"


@pytest.mark.parametrize(
    ("assets", "words"),
    [
        ([ROOMS], "buses.warm: nothing supplies it, but rooms"),
        ([ROOMS, BOILER], "buses.gas: nothing supplies it, but boiler"),
        ([ROOMS, TANK % ""], "buses.warm: nothing refills tank"),
        ([ROOMS, "boiler: {type: boiler, bus: warm, max: 9 kW, count: 0}"], "buses.warm"),
        ([ROOMS, BOILER, GAS.replace("90 kW", "0 kW")], "buses.gas"),
        ([ROOMS, BOILER, GAS], ""),
        ([ROOMS, BOILER, "splitter: {type: electrolyser, output: gas, max: 9 kW, efficiency: 60 %}"], ""),
        ([ROOMS, "pump: {type: heat_pump, output: warm, max: 4 kW, cop: 3}"], ""),
        ([ROOMS, "engine: {type: chp, max: 4 kW, heat: {bus: warm, ratio: 2}}"], ""),
        ([ROOMS, "boiler: {type: boiler, bus: warm, max: 9 kW, count: {min: 0, max: 2}}"], ""),
        ([ROOMS, TANK % ", inflow: 3 kW"], ""),
        ([ROOMS, TANK % "", "rod: {type: storage, reservoir: tank, charge: 9 kW, discharge: 0 kW}"], ""),
    ],
)
def test_check_warns_of_a_bus_that_nothing_supplies(tmp_path, assets, words):
    found = warnings_of(tmp_path, *HOUSE, *assets)
    assert [words in warning for warning in found] == [True] * bool(words)


def test_a_line_supplies_a_bus_only_from_a_bus_with_a_supply(tmp_path):
    top = "buses: [east, west, north]\nlines: {cable: {from: east, to: west, limit: 1 MW}}"
    assets = "town: {type: load, bus: west}", "pv: {type: pv, bus: %s, rated: 9 kW}"
    assert not warnings_of(tmp_path, assets[0], assets[1] % "east", top=top)
    (warning,) = warnings_of(tmp_path, assets[0], assets[1] % "north", top=top)
    assert warning.startswith("buses.west: ")


@pytest.mark.parametrize(
    ("energy_kwh", "until", "words"),
    [(250, "07:00", "only 143 kWh"), (143, "07:00", ""), (23, "20:00", "only 22 kWh"), (250, "18:00", "")],
)
def test_check_warns_of_energy_that_does_not_fit_into_its_window(tmp_path, energy_kwh, until, words):
    car = f'car: {{type: flexible, count: 2, power: 11 kW, energy: {energy_kwh} kWh, from: "18:00", until: "{until}"}}'
    found = warnings_of(tmp_path, *HOUSE, car)
    assert [warning.startswith("assets.car.energy: ") and words in warning for warning in found] == [True] * bool(words)


@pytest.mark.parametrize(
    ("keys", "ratio", "words"),
    [
        ("type: chp, input: gas, efficiency: 50 %", 2, "150 %"),
        ("type: chp, fuel_price: 0.1 /kWh, efficiency: {50 %: 50 %, 100 %: 30 %}", 2, "150 %"),
        ("type: chp, min: 8 kW, efficiency: {10 %: 50 %, 50 %: 30 %}", 2, ""),
        ("type: chp, input: gas, efficiency: 37 %", 2, ""),
        ("type: fuel_cell, input: gas, efficiency: 59 %", 1, ""),
        ("type: chp", 2, ""),
        ("type: heat_pump, output: gas, efficiency: 100 %", 3, ""),
        ("type: converter, input: gas, efficiency: 90 %, cop: 1.5", 1, ""),
    ],
)
def test_check_warns_of_a_machine_that_gives_more_than_its_fuel_holds(tmp_path, keys, ratio, words):
    found = warnings_of(tmp_path, *HOUSE, GAS, f"unit: {{{keys}, max: 10 kW, heat: {{bus: warm, ratio: {ratio}}}}}")
    assert [warning.startswith("assets.unit.heat") and words in warning for warning in found] == [True] * bool(words)


def test_the_schema_speaks_in_the_files_keys_and_units():
    keys = run_ems("check", "--schema").json["$defs"]["Converter"]["properties"]
    assert [option["type"] for option in keys["max"]["anyOf"]] == ["string", "object"]
    assert keys["min_up"] == {"type": "string", "examples": ["15 min"], "description": "The shortest run."}


def test_series_shows_what_it_understood():
    arguments = "series", CASES / "barbados-week.csv", "--column", "load_mw", "--unit"
    assert "672, every 15 min" in run_ems(*arguments, "MW").out
    refused = run_ems(*arguments, "litres", "--json")
    assert (refused.status, refused.out) == (2, "")
    assert refused.err.startswith("--unit: ")
