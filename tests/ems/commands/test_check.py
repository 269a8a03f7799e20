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
