"""`ems synth` as a user runs it."""

import pandas as pd
import pytest
from pytest import approx

from tests.support import CASES, run_ems


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_table_is_read_back_with_its_energy(tmp_path):
    made = run_ems("synth", "--households", 100, "--farms", 2, "--weibull", "8,2", "--step", "1h", "--json")
    assert "Calms come out too short" in made.err
    assert made.json["columns"]["wind_m_per_s"]["mean"] == approx(7.09, rel=0.04)  # 8 Γ(1.5)
    read = run_ems("series", "synthetic.csv", "--column", "load_kw", "--unit", "kW", "--json").json
    assert (read["rows"], read["missing"], read["energy_kwh"]) == (8760, 0, approx(390_000, abs=1))
    assert (tmp_path / "synthetic.png").read_bytes().startswith(b"\x89PNG")


def test_a_record_is_imitated_and_plotted_against(tmp_path):
    record = ("--like", CASES / "barbados-week.csv", "--column", "load_mw", "--unit", "MW")
    run = run_ems("synth", *record, "--days", 28, "--start", "2030-06-03", "--plot", "p.svg")
    assert "only 7 whole days" in run.err
    assert "its record" in run.out
    table = pd.read_csv("synthetic.csv")
    assert (table.time[0], len(table)) == ("2030-06-03T00:00:00Z", 28 * 96)
    assert table.load_kw.mean() == approx(113_690, rel=0.02)
    assert "record" in (tmp_path / "p.svg").read_text()


def test_a_file_is_overwritten_only_when_asked_and_a_record_never(tmp_path):
    week = (CASES / "barbados-week.csv").read_bytes()
    (tmp_path / "synthetic.csv").write_bytes(week)
    assert run_ems("synth", "--farms", 1).status == 2
    assert run_ems("synth", "--like", "synthetic.csv", "--column", "load_mw", "--unit", "MW", "--force").status == 2
    assert (tmp_path / "synthetic.csv").read_bytes() == week
    assert run_ems("synth", "--farms", 1, "--days", 1, "--force").status == 0
    assert len(pd.read_csv("synthetic.csv")) == 96


@pytest.mark.parametrize(("name", "option"), [("synthetic.csv", "--out"), ("synthetic.png", "--plot")])
def test_nothing_is_written_through_a_link_that_leads_nowhere(name, option, tmp_path):
    (link := tmp_path / name).symlink_to("elsewhere")
    run = run_ems("synth", "--farms", 1, "--days", 1)
    assert (run.status, list(tmp_path.iterdir())) == (2, [link])
    assert f"{name}: it exists" in run.err and option in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either a recipe or options"),
        ("--like a.csv", "--column and --unit"),
        ("--like a.csv --column x --unit kW", "a.csv"),
        ("--weibull 8", "--weibull 8,2.1"),
        ("--sun 1000", "--location"),
        ("--farms 1 --step 7min", "--step: it must divide an hour"),
        ("--farms 1 --step 1min --days 10000 --air 1,20", "--days: the table would take over"),
        ("--farms 1 --timezone Paris", "--timezone"),
        ("--farms 1 --start 1.2.2025", "--start: '1.2.2025' is not a date"),
        ("--farms 1 --out no/x.csv", "there is no folder"),
        (str(CASES / "two-buses.yaml"), "not a recipe"),
    ],
)
def test_mistakes_are_named(arguments, message, tmp_path):
    run = run_ems("synth", *arguments.split())
    assert (run.status, list(tmp_path.iterdir())) == (2, [])
    assert message in run.err


def test_a_mistake_found_while_generating_names_the_recipes_line(tmp_path):
    recipe = "format: 1\nlocation: {latitude: 60, longitude: 0}\ncolumns:\n  s: {type: irradiance, total: 3000 kWh/m2}"
    (tmp_path / "r.yaml").write_text(recipe)
    assert run_ems("synth", "r.yaml", "--step", "1h").err.startswith("r.yaml:4: columns.s.total: a cloudless sky")
