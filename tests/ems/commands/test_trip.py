import pytest

from tests.support import CASES, run_ems

THREE = CASES / "three-generators.yaml"
BARBADOS = (CASES / "barbados-reference.yaml", "diesel_large", "--set", "island=150MW")


def test_loses_one_machine_of_the_dispatch():
    asset = run_ems("dispatch", BARBADOS[0], *BARBADOS[2:], "--json").json["assets"]["diesel_large"]
    result = run_ems("trip", *BARBADOS, "--json").json
    assert result["lost_kw"] == pytest.approx(asset["power_kw"] / asset["running"])
    assert 48 < result["nadir_hz"] < 49 < result["peak_hz"]
    assert result["stages_shed"] >= 1


@pytest.mark.parametrize(("name", "start"), [("trip.png", b"\x89PNG"), ("trip.SVG", b"<?xml")])
def test_plot_and_table(tmp_path, name, start):
    run = run_ems("trip", *BARBADOS, "--plot", tmp_path / name)
    assert "of 10 stages" in run.out
    assert (tmp_path / name).read_bytes().startswith(start)


def test_blackout_is_named():
    assert "blackout" in run_ems("trip", THREE, "diesel", "--set", "town=10MW").out
    result = run_ems("trip", THREE, "diesel", "--set", "town=10MW", "--json").json
    assert (result["blackout"], result["nadir_hz"], result["rocof_hz_per_s"]) == (True, 0, None)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["deisel"], "did you mean diesel?"),
        (["steam"], "trip diesel"),
        (["diesel", "--plot", "site.yaml"], ".png"),
        (["diesel", "--plot", "no/such/folder/trip.png"], "no folder"),
    ],
)
def test_mistakes_are_explained(arguments, words):
    run = run_ems("trip", THREE, *arguments, "--set", "town=10MW")
    assert run.status == 2
    assert words in run.err
