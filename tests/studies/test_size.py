"""Sizing: cases worked by hand, the replay, and the command."""

import json

import numpy as np
import pytest
from pytest import approx

from ems.inputs import load_timeline
from ems.studies.size import size
from ems.studies.size.problem import read_space
from ems.studies.size.trial import try_out
from grid.site import SiteFile, load_site
from optimizer.sizing.margins import cover_for
from tests.studies.plants import LOAD, SUN, days, sized, write_site
from tests.support import run_ems

GENSETS = "diesel: {type: generator, count: {min: 1, max: 6}, max: 300 kW, cost: 0.2 /kWh, annuity: 10000%s}"
STATED = LOAD.replace("type: load", "type: load, error: %s")


def test_one_peak_in_a_year_buys_another_genset_rather_than_shed_a_kilowatt(tmp_path):
    load = np.random.default_rng(0).uniform(100, 590, 8760)
    load[5000] = 601
    result = sized(tmp_path, GENSETS % "", load=load)
    assert (result["assets"]["diesel"]["count"], result["falls_short"]) == (3, None)
    assert result["annual_cost"] == approx(30_000 + 0.2 * load.sum())


@pytest.mark.parametrize(("error", "mtbf", "count"), [("1 %", "", 2), ("8 %", "", 3), ("1 %", ", mtbf: 100 h", 3)])
def test_a_target_covers_the_error_and_the_loss_of_a_machine(tmp_path, error, mtbf, count):
    # 99.9 % is 3.09 deviations: 500 kW with 8 % needs 624 kW.
    result = sized(tmp_path, GENSETS % mtbf, reserve="{target: 99.9 %}", load_entry=STATED % error, load=[500] * 4)
    assert (result["assets"]["diesel"]["count"], result["falls_short"]) == (count, None)


def test_the_margins_of_a_target_grow_evenly_with_the_pv(tmp_path):
    pv = f"pv: {{type: pv, rated: {{min: 0 kW, max: 3 MW}}, {SUN}}}"
    path = write_site(tmp_path, f"{GENSETS % ''}\n{pv}", reserve="{target: 99.9 %}", **days(3))
    space, margins_kw = read_space(SiteFile.read(path)), []
    for rated_kw in range(1000, 1050, 5):
        site = space.site_at((3, rated_kw))
        cover = cover_for(space, site, space.values_at(site, space.timeline.values))
        margins_kw.append(cover.margins_kw[(), "up"][12])
    growth = np.diff(margins_kw) / margins_kw[:-1]
    assert growth.min() > 0 and growth.max() < 0.006  # the PV grows by 0.5 %


def test_a_seasonal_store_carries_the_summer_into_the_winter(tmp_path):
    sun = np.tile([0, 1], 365) * (np.abs(np.arange(730) - 365) < 180)  # 180 sunny half days
    result = sized(
        tmp_path,
        f"""
        pv: {{type: pv, rated: {{min: 0 kW, max: 500 kW}}, annuity: 100 /kW, {SUN}}}
        tank: {{type: storage, capacity: {{min: 0 kWh, max: 1 GWh}}, charge: 1 MW, discharge: 1 MW, charge_efficiency: 50 %, level: 100 %, annuity: 1 /kWh}}
        """,  # noqa: E501
        step_h=12,
        load=[10] * 730,
        sun=sun,
    )
    sunny = np.flatnonzero(sun)
    assert result["assets"]["pv"]["rated_kw"] == approx(10 + 2 * 10 * (730 - len(sunny)) / len(sunny), rel=1e-4)
    assert result["assets"]["tank"]["capacity_kwh"] == approx(120 * (729 - np.ptp(sunny)), rel=1e-4)


def test_a_leaking_store_keeps_its_floor(tmp_path):
    result = sized(
        tmp_path,
        f"""
        pv: {{type: pv, rated: 1 MW, {SUN}}}
        store: {{type: storage, capacity: {{min: 0 kWh, max: 1 MWh}}, charge: 1 MW, discharge: 1 MW, min_level: 50 %, self_discharge: 10 %/h, annuity: 1 /kWh}}
        """,  # noqa: E501
        load=[10] * 20,
        sun=[1] * 19 + [0],
    )
    assert result["assets"]["store"]["capacity_kwh"] == approx(10 / (np.exp(-0.1) - 0.5), rel=1e-3)


def test_a_battery_shaves_the_peak_that_a_demand_charge_is_paid_on(tmp_path):
    result = sized(
        tmp_path,
        """
        mains: {type: grid, import_limit: 1 MW, import_price: 0.1 /kWh, demand_charge: 10 /kW}
        battery: {type: storage, capacity: {min: 0 kWh, max: 1 MWh}, charge: 1 MW, discharge: 1 MW, annuity: 50 /kWh}
        """,
        load=[100, 100, 100, 300],
    )
    assert result["assets"]["battery"]["capacity_kwh"] == approx(150, rel=1e-3)
    assert result["annual_cost"] == approx(150 * 50 + 150 * 120 + 150 * 876, rel=1e-4)


def test_where_nothing_is_enough_it_says_so(tmp_path):
    result = sized(tmp_path, GENSETS % "", reserve="{up: 50 %}", load=[1500, 900])
    assert (result["assets"]["diesel"]["count"], result["falls_short"]) == (6, "reserve")
    assert "No design within the ranges holds all the reserve" in result["warnings"][0]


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


def test_electrolyser_tank_and_fuel_cell_are_sized_over_a_long_series(tmp_path):
    sun = np.arange(480) < 160
    path = write_site(
        tmp_path,
        f"""
        pv: {{type: pv, rated: {{min: 0 kW, max: 500 kW}}, annuity: 100 /kW, {SUN}}}
        make: {{type: electrolyser, output: gas, max: {{min: 0 kW, max: 300 kW}}, efficiency: 80 %, annuity: 90 /kW}}
        tank: {{type: storage, bus: gas, capacity: {{min: 0 kWh, max: 1 GWh}}, charge: 1 MW, discharge: 1 MW, annuity: 1 /kWh}}
        cell: {{type: fuel_cell, input: gas, count: {{min: 0, max: 9}}, max: 4 kW, efficiency: 50 %, annuity: 200 /kW}}
        """,  # noqa: E501
        load=[10] * 480,
        sun=sun,
    )
    file = SiteFile.read(path).with_values({"buses": {"main": "electricity", "gas": "hydrogen"}})
    assets = size(file, replay=False).summary["assets"]
    # 320 dark hours take 6400 kWh of hydrogen, which 50 kW make in the 160 sunny ones.
    chosen = assets["pv"]["rated_kw"], assets["make"]["max_kw"], assets["tank"]["capacity_kwh"], assets["cell"]["count"]
    assert chosen == approx((60, 50, 6400, 3), rel=1e-4)


@pytest.mark.parametrize("repeats", [1, 250])
@pytest.mark.parametrize(("price", "count", "annual_cost"), [(900, 0, 175_200), (100, 2, 87_600 + 10_000 + 20)])
def test_a_store_that_is_not_built_costs_nothing(tmp_path, repeats, price, count, annual_cost):
    result = sized(
        tmp_path,
        f"""
        mains: {{type: grid, import_limit: 1 MW, import_price: {{file: series.csv, column: price, unit: /kWh}}}}
        battery: {{type: storage, count: {{min: 0, max: 3}}, capacity: 100 kWh, charge: 50 kW, discharge: 50 kW,
          annuity: [10, {price} /kWh]}}
        """,
        load=[100, 100] * repeats,
        price=[0.1, 0.3] * repeats,
    )
    assert (result["assets"]["battery"]["count"], result["annual_cost"]) == (count, approx(annual_cost))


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


def test_a_shared_store_is_paid_for_while_any_machine_works_on_it(tmp_path):
    assets = """
        mains: {type: grid, import_limit: 1 MW, import_price: {file: series.csv, column: price, unit: /kWh}}
        lake: {type: storage, count: %s, capacity: 100 kWh, charge: 1 kW, discharge: 1 kW, annuity: 100 /kWh}
        pump: {type: storage, reservoir: lake, charge: 100 kW, discharge: 100 kW}
    """
    series = {"load": [100, 100], "price": [0.1, 0.3]}
    assert sized(tmp_path, assets % "{min: 0, max: 1}", **series)["annual_cost"] == approx(87_600 + 10_000)
    assert "neither built nor paid for" in run_ems("check", write_site(tmp_path, assets % 0, **series)).err


def test_over_a_day_no_store_burns_cheap_power_by_charging_and_discharging_at_once(tmp_path):
    result = sized(
        tmp_path,
        """
        mains: {type: grid, import_limit: 1 MW, import_price: -0.1 /kWh}
        diesel: {type: generator, count: {min: 2, max: 2}, min: 50 kW, max: 100 kW, cost: 0.3 /kWh, annuity: 5}
        spare: {type: generator, min: 50 kW, max: 100 kW, cost: 0.3 /kWh}
        battery: {type: storage, capacity: 1 Wh, charge: 500 kW, discharge: 500 kW, charge_efficiency: 50 %}
        """,
        load=[100] * 24,
    )
    assert result["annual_cost"] == approx(10 - 87_600, rel=1e-3)
