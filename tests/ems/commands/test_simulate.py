import signal
import socket
import subprocess
import sys

import pytest

from grid.site import load_site
from tests.support import free_port, run_ems

SITE = """format: 1
assets:
  town: {type: load}  # the village
  diesel: {type: generator, max: 500 kW, count: 2}
"""
QUICK = ("--speed", 10_000, "--duration", "1h")


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.yaml").write_text(SITE)
    return tmp_path / "site.yaml"


def test_it_wires_the_site_plays_a_scenario_and_sums_up(site):
    site.with_name("step.yaml").write_text(
        "format: 1\nevents: [{at: 30 min, do: step_load, asset: town, power: 20 kW}]"
    )
    run = run_ems("simulate", site, *QUICK, "--port", 0, "--set", "town=300kW", "--scenario", "step.yaml")
    assert (run.status, run.err) == (0, "")
    assert "step load town by 20 kW" in run.out and "Stopped after 1 h: 310 kWh of load, 0 kWh unserved" in run.out
    wired = site.with_name("site.simulated.yaml")
    assert "# the village" in wired.read_text() and "ems run site.simulated.yaml --control" in run.out
    assert all(device.simulated and device.modbus in run.out for device in load_site(wired).assets["diesel"].devices)
    assert site.read_text() == SITE

    again = run_ems("simulate", wired, *QUICK)
    assert again.status == 0 and "town has no series, so it stays at 400 kW" in again.err
    assert len(list(site.parent.glob("site*"))) == 2


def test_a_series_plays_from_the_time_asked(site):
    site.with_name("town.csv").write_text(
        "time,kw\n" + "".join(f"2020-01-01 {h:02}:00,{100 + 10 * h}\n" for h in range(24))
    )
    site.write_text(SITE.replace("load}", "load, series: {file: town.csv, column: kw, unit: kW}}"))
    run = run_ems("simulate", site, *QUICK, "--port", 0, "--from", "2031-07-09T12:00")
    assert float(run.out.split("1 h: ")[1].split()[0]) == pytest.approx(220, abs=1)


def test_no_file_is_overwritten(site):
    mine = site.with_name("site.simulated.yaml")
    mine.write_text("mine")
    assert "site.simulated-2.yaml" in run_ems("simulate", site, *QUICK, "--port", 0).out
    for out in (mine, site):
        run = run_ems("simulate", site, *QUICK, "--port", 0, "--out", out)
        assert run.status == 2 and "it exists" in run.err
    assert (mine.read_text(), site.read_text()) == ("mine", SITE)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--set", "twon=1kW"], "did you mean town"),
        (["--set", "town=5"], "has no unit"),
        (["--set", "town=-5kW"], "negative"),
        (["--duration", "0s"], "longer than zero"),
        (["--broker", "mqtt://x"], "--broker"),
        (["--port", "65535"], "more ports"),
        (["--scenario", "absent.yaml"], "absent.yaml"),
        (["--port", "0", "--out", "absent/site.yaml"], "no folder absent"),
    ],
)
def test_bad_options_are_explained(site, options, words):
    run = run_ems("simulate", site, *options)
    assert run.status == 2 and words in run.err


def test_a_taken_port_is_explained_and_nothing_is_written(site):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        run = run_ems("simulate", site, "--port", holder.getsockname()[1] - 1)
    assert run.status == 2 and "the port is taken" in run.err
    assert list(site.parent.iterdir()) == [site]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ems_scan_finds_its_sunspec_and_a_signal_stops_it_cleanly(site, number):
    address = f"127.0.0.1:{free_port()}"
    site.write_text(
        SITE
        + f"  pv: {{type: pv, rated: 90 kW, device: {{modbus: '{address}', profile: sunspec, simulated: true}}}}\n"
        + "  wind: {type: wind, rated: 10 kW}\n"
    )
    command = [
        sys.executable,
        "-m",
        "ems",
        "simulate",
        site,
        "--port=0",
        "--set=town=0.3MW",
        "--set=pv=70kW",
        "--set=wind=0W",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("ems run" in line for line in process.stdout)
            found = run_ems("scan", address, "--json").json
            process.send_signal(number)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, err) == (0, "") and "Stopped after" in out
    assert (found["models"], found["power_kw"], found["frequency_hz"]) == ([1, 103, 120, 121, 123], 70, 50)
