from datetime import datetime

import pytest

import ems
from tests.support import CASES, run_ems


def test_dispatch_gives_what_the_command_prints():
    path = CASES / "two-buses.yaml"
    assert (
        ems.dispatch(path, {"town": "28 MW"}).as_json() == run_ems("dispatch", path, "--set=town=28MW", "--json").json
    )


def test_values_replace_those_of_the_file():
    site = ems.load_site(CASES / "three-generators.yaml", {"assets.diesel.cap": "16 MW"})
    assert ems.dispatch(site, {"town": "16.5 MW"}).plan.setpoints["turbine"].running == 1


def test_times_without_a_zone_are_the_site_s():
    start, end = datetime.fromisoformat("2019-01-07 00:15"), datetime.fromisoformat("2019-01-07 01:00")
    path = CASES / "barbados-reference.yaml"
    assert ems.dispatch(path, at=start).plan.setpoints["island"].power_kw == pytest.approx(-93_518)
    assert ems.replay(path, start=start, end=end, foresight=True).steps["load_kw"] == pytest.approx(
        [93_518, 93_110, 92_561]
    )


def test_bad_input_raises_the_public_error():
    with pytest.raises(ems.InputError, match="did you mean rules"):
        ems.dispatch(CASES / "two-buses.yaml", {"town": "1 MW"}, policy="rule")
    with pytest.raises(ems.InputError, match="no unit"):
        ems.dispatch(CASES / "two-buses.yaml", {"town": 17})
