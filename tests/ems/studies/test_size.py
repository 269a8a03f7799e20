"""The sizing study: its series, the replay, and the command."""

import json

import numpy as np
from pytest import approx

from ems.inputs import load_timeline
from ems.studies.size import size
from ems.studies.size.trial import try_out
from grid.site import SiteFile, load_site
from tests.ems.studies.plants import GENSETS, STATED, SUN, days, sized, write_site
from tests.support import run_ems


def test_several_years_give_their_spread_and_a_design_for_all_of_them(tmp_path):
    result = sized(tmp_path, GENSETS % "", step_h=24, load=[250] * 365 + [550] * 365)
    years = result["years"]
    assert [year["optimum"]["assets"]["diesel"]["count"] for year in years["each"]] == [1, 2]
    assert years["optimum_sizes"]["diesel.count"] == approx({"mean": 1.5, "low": 1, "high": 2, "cv": 1 / 3})
    assert result["assets"]["diesel"]["count"] == 2
    assert [year["annual_cost"] for year in years["each"]] == approx([20_000 + 1752 * kw for kw in (250, 550)])
    assert result["annual_cost"] == approx(years["annual_cost"]["mean"])
    assert "Variation" in run_ems("size", tmp_path / "site.yaml", "--no-replay").out


def test_a_gap_is_filled_from_the_same_time_on_other_days(tmp_path):
    load = np.tile(np.where(np.arange(24) == 12, 500.0, 100.0), 3)
    whole = sized(tmp_path, GENSETS % "", load=load)
    load[30:40] = np.nan
    assert sized(tmp_path, GENSETS % "", load=load)["annual_cost"] == approx(whole["annual_cost"])


def test_a_design_that_sheds_during_repairs_gets_spares(tmp_path):
    path = write_site(
        tmp_path, GENSETS % ", mtbf: 40 h, mttr: 5 h", load_entry=STATED % "1 %", load=[500] * 200, reserve="{up: 5 %}"
    )
    sizing = size(SiteFile.read(path))
    result, attempts = sizing.summary, sizing.summary["attempts"]
    assert result["optimum"]["assets"]["diesel"]["count"] == 2 < result["assets"]["diesel"]["count"]
    assert [attempt["replay"]["passed"] for attempt in attempts] == [False] * (len(attempts) - 1) + [True]
    assert attempts[0]["replay"]["runs"] >= 3
    assert result["annual_cost"] - result["optimum"]["annual_cost"] == approx(10_000 * (len(attempts) - 1))
    assert sizing.file.site().assets["diesel"].count == result["assets"]["diesel"]["count"]


def test_where_the_count_is_given_the_rating_grows(tmp_path):
    gensets = (
        "diesel: {type: generator, count: 4, max: {min: 50 kW, max: 1 MW}, mtbf: 60 h, mttr: 2 h, annuity: 50 /kW}"
    )
    path = write_site(tmp_path, gensets, load_entry=STATED % "0.1 %", load=[600] * 100, reserve="{up: 2 %}")
    result = size(SiteFile.read(path)).summary
    assert result["optimum"]["assets"]["diesel"]["max_kw"] == approx(612 / 4, rel=1e-3)
    assert result["enlarged"] and result["replay"]["passed"]
    assert 600 / 3 <= result["assets"]["diesel"]["max_kw"] < 330


def test_one_unlucky_sample_is_outvoted_by_other_seeds(tmp_path):
    genset = "diesel: {type: generator, max: 300 kW, cost: 0.2 /kWh, mtbf: 100 h, mttr: 5 h}"
    site = load_site(write_site(tmp_path, genset, load_entry=STATED % "1 %", load=[200] * 60, reserve="{up: 5 %}"))
    trials = (try_out(site, load_timeline(site), seed) for seed in range(60))
    unlucky = next(trial for trial in trials if trial.runs > 1)
    assert unlucky.passed and unlucky.runs >= 4


def test_the_command_writes_a_site_that_loads_and_overwrites_nothing(tmp_path):
    pv = f"pv: {{type: pv, rated: {{min: 0 kW, max: 2 MW}}, investment: 900 /kW, interest: 5 %, {SUN}}}  # the field"
    path = write_site(tmp_path, f"diesel: {{type: generator, max: 1 MW, cost: 0.3 /kWh}}\n{pv}", **days(3))
    before = path.read_text()
    result = run_ems("size", path, "--json").json
    written = tmp_path / "site.sized.yaml"
    assert result["file"] == str(written) and path.read_text() == before and "# the field" in written.read_text()
    assert load_site(written).assets["pv"].rated_kw == result["assets"]["pv"]["rated_kw"] > 0
    assert result["replay"]["annual_cost"] == approx(result["annual_cost"], rel=0.1)
    economics = result["economics"]
    saved = economics["base"]["annual_cost"] - result["annual_cost"]
    assert economics["net_present_value"] == approx(saved * (1 - 1.05**-20) / 0.05)

    written.write_text("mine now")
    run = run_ems("size", path, "--base", tmp_path / "site.yaml")
    assert run.status == 2 and "this is a range" in run.err
    run = run_ems("size", path)
    assert "site.sized-2.yaml" in run.out and "Discounted payback" in run.out and written.read_text() == "mine now"
    assert run_ems("size", path, "--out", path).status == 2
    assert "nothing to size" in run_ems("size", tmp_path / "site.sized-2.yaml").err


def test_nothing_is_written_through_a_link_that_leads_nowhere(tmp_path):
    path = write_site(tmp_path, GENSETS % "", load=[500] * 4)
    (link := tmp_path / "site.sized.yaml").symlink_to("elsewhere")
    run = run_ems("size", path, "--no-replay", "--out", link)
    assert run.status == 2 and "it exists" in run.err
    assert run_ems("size", path, "--no-replay", "--json").json["file"] == str(tmp_path / "site.sized-2.yaml")
    assert not link.exists()


def test_pv_whose_series_is_in_kilowatts_cannot_be_sized(tmp_path):
    pv = "pv: {type: pv, rated: {min: 0 kW, max: 2 MW}, series: {file: series.csv, column: sun, unit: kW}}"
    run = run_ems("size", write_site(tmp_path, pv, **days(1)))
    assert run.status == 2 and "site.yaml:8: assets.pv.rated" in run.err and "unit: pu" in run.err


def test_a_load_that_no_design_meets_is_no_success(tmp_path):
    run = run_ems("size", write_site(tmp_path, GENSETS % "", load=[1900, 900]), "--json", "--no-replay")
    assert run.status == 1 and json.loads(run.out)["falls_short"] == "balance" and "leave out" in run.err


def test_a_file_that_cannot_be_written_loses_no_result(tmp_path, monkeypatch):
    def refuse(self, path):
        raise PermissionError(13, "Permission denied", str(path))

    monkeypatch.setattr(SiteFile, "write", refuse)
    arguments = "size", write_site(tmp_path, GENSETS % "", load=[500, 900]), "--json", "--no-replay"
    assert run_ems(*arguments).json["file"] is None
    run = run_ems(*arguments, "--out", tmp_path / "mine.yaml")
    assert run.status == 1 and json.loads(run.out)["assets"]["diesel"]["count"] == 3 and "denied" in run.err
