import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.forecast.support import hour, sun_kw, town_kw
from tests.support import run_ems, shared


def write_site(folder, step, table, assets):
    """`assets` gives each column's keys, all in kW."""
    table.to_csv(folder / "data.csv", index_label="time")
    lines = [f"  {n}: {{{keys}, series: {{file: data.csv, column: {n}, unit: kW}}}}\n" for n, keys in assets.items()]
    (folder / "site.yaml").write_text(f"format: 1\ncontrol: {{step: {step}, horizon: 24 h}}\nassets:\n{''.join(lines)}")
    return folder / "site.yaml"


def hourly(**series_kw):
    table = pd.DataFrame(series_kw)
    return table.set_axis([hour(index) for index in table.index])


def test_scores_are_those_worked_out_from_the_table(tmp_path):
    town = 500 * np.exp(np.random.default_rng(0).normal(0, 0.01, 400).cumsum())
    site = write_site(
        tmp_path, "1 h", hourly(town=town), {"town": "type: load, error: 0.5 %, forecast: {method: persistence}"}
    )
    score = run_ems("backtest", site, "--json").json["series"]["town"]
    draws = np.abs(np.diff(town)) / (0.005 * town[:-1])
    assert score["mae_kw"] == score["persistence_mae_kw"] == pytest.approx(np.abs(np.diff(town)).mean())
    assert score["outside_99"] == pytest.approx(np.mean(draws > stats.norm.isf(0.005)))
    assert score["outside_999"] == pytest.approx(np.mean(draws > stats.norm.isf(0.0005)))
    assert score["horizon"][-1]["ahead_s"] == 24 * 3600
    assert score["horizon"][-1]["mae_kw"] == pytest.approx(np.abs(town[24:] - town[:-24]).mean())


def test_it_prints_a_table_warns_of_gaps_and_plots(tmp_path):
    town = town_kw(300)
    town[100:110] = np.nan
    table = hourly(town=town, pv=sun_kw(300))
    site = write_site(tmp_path, "1 h", table, {"town": "type: load", "pv": "type: pv, rated: 100 kW"})
    run = run_ems("backtest", site, "--plot", tmp_path / "plot.svg")
    assert run.status == 0
    assert "300 steps of 1 h" in run.out
    assert "Net load" in run.out
    assert "town has no value in 10 of 300 steps" in run.err
    assert "90 % band" in (tmp_path / "plot.svg").read_text()
    assert run_ems("backtest", site, "--json").json["series"]["pv"]["steps"] == (table.pv > 0).sum()


def test_one_step_has_no_score_and_a_bad_plot_name_is_refused(tmp_path):
    site = write_site(tmp_path, "1 h", hourly(town=town_kw(30)), {"town": "type: load"})
    assert run_ems("backtest", site, "--to", "2025-03-03T01:00", "--json").json["series"]["town"]["mae_kw"] is None
    assert run_ems("backtest", site, "--to", "2025-03-03T01:00").status == 0
    assert run_ems("backtest", site, "--plot", tmp_path / "plot.txt").status == 2


def test_an_asset_without_a_series_is_named_with_its_line(tmp_path):
    site = write_site(tmp_path, "1 h", hourly(town=town_kw(30)), {"town": "type: load"})
    site.write_text(site.read_text() + "  pv: {type: pv, rated: 5 kW}\n")
    assert "site.yaml:5: assets.pv: it has no series" in run_ems("backtest", site).err


def share_in_use(series_kw):
    """The share of the known steps that follow some power within a week. No band can be left in the others."""
    series_kw = series_kw.dropna().set_axis(pd.to_datetime(series_kw.dropna().index))
    return (series_kw.rolling("7D").max() > 0).mean()


def ouessant():
    table = pd.read_csv(shared("data/ouessant/Ouessant_data_2016.csv"), skiprows=1, index_col=0)
    return "1 h", table, {"Load": ("type: load", 0.40), "Ppv1k": ("type: pv, rated: 1 MW", 0.90)}


def rye():
    table = pd.read_csv(shared("data/rye/rye_generation_and_load.csv"), index_col="index")
    plants = {"Solar": ("type: pv, rated: 86.4 kW", 1.02), "Wind": ("type: wind, rated: 225 kW", 1.02)}
    return "1 h", table, {"Consumption": ("type: load", 0.90), **plants}


def chevak():
    """With the logger's faults left in: zeros for missing data, and impossible rows."""
    table = pd.read_csv(shared("data/chevak/chevak_2016-12_2017-12.csv.gz"), index_col=0, parse_dates=True)
    turbines = {f"wtg{number}P": ("type: wind, rated: 100 kW", 1.02) for number in range(1, 5)}
    table["wind"] = table[list(turbines)].sum(axis=1)
    table["village"] = table.gen1P + table.gen2P + table.gen3P + table.wind - table.tes1P
    assets = {
        "village": ("type: load", 1.02),
        "wind": ("type: wind, rated: 400 kW", 1.02),
        "tes1P": ("type: load", 1.02),
    }
    return "15 min", table.resample("15min").mean(), assets | turbines


def fairbanks_house():
    table = pd.read_csv(shared("data/fairbanks-house/FB_residential_load_data_5months_10min_resolution.csv")).dropna()
    house = pd.DataFrame({"house": table["House AB"].to_numpy() / 1000}, pd.to_datetime(table.Time))
    return "10 min", house, {"house": ("type: load", 1.02)}


@pytest.mark.slow
@pytest.mark.parametrize("case", [ouessant, rye, chevak, fairbanks_house])
def test_measured_series_beat_persistence_within_honest_bands(case, tmp_path):
    step, table, assets = case()
    site = write_site(tmp_path, step, table, {name: keys for name, (keys, _) in assets.items()})
    result = run_ems("backtest", site, "--json").json
    for name, (_, most) in assets.items():
        score = result["series"][name]
        assert score["mae_kw"] <= most * score["persistence_mae_kw"], name
        assert score["outside_99"] <= 0.02, name
        in_use = share_in_use(table[name])  # see docs/validation/forecasts.md for the series that mostly stand still
        assert score["outside_99"] >= 0.003 * (1 if in_use > 0.5 else in_use), name
        assert score["outside_999"] <= 0.0025, name
    assert result["net"]["outside_999"] <= 0.0025
