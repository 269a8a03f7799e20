"""The trips of Kroggel (2024), Tables 13, 14, 16 and 17."""

import csv

import pytest

from grid.plan import Plan, Setpoint
from grid.site import SiteFile
from optimizer.frequency import trip
from tests.support import CASES, run_ems, site_from

# Case, the survivors' power and reserve, the lost power (all MW), the nadir, and the stages shed.
REFERENCE = [
    ("R03", 65.63, 8.13, 15.63, 48.69, 4),
    ("R05", 61.26, 13.25, 20.00, 48.68, 4),
    ("R07", 58.28, 9.53, 22.98, 48.50, 6),
    ("R09", 59.17, 10.19, 22.09, 48.56, 5),
    ("R14", 61.26, 7.11, 20.00, 48.55, 5),
    ("R16", 61.26, 11.25, 20.00, 48.60, 4),
    ("R17", 58.67, 7.11, 22.59, 48.48, 6),
    ("R19", 63.44, 9.80, 17.82, 48.68, 4),
    ("R03", 130.00, 20.30, 20.00, 48.90, 2),
    ("R05", 130.00, 21.34, 20.00, 48.96, 1),
    ("R07", 120.30, 30.00, 29.70, 48.88, 2),
    ("R09", 123.27, 27.03, 26.73, 48.89, 2),
    ("R14", 130.00, 16.55, 20.00, 48.88, 2),
    ("R16", 130.00, 19.46, 20.00, 48.90, 2),
    ("R17", 120.30, 26.25, 29.70, 48.80, 3),
    ("R19", 123.27, 23.28, 26.73, 48.80, 2),
]
# The survivors' power and reserve, and the lost power: the twelve rows of Table 16, then those of Table 17.
FUTURE = [
    *((40.63, up, 40.63) for up in (6.66, 6.12, 6.69, 6.56, 6.12, 6.64, 6.04)),
    (31.25, 12.11, 50),
    *((40.91, up, 40.91) for up in (6.86, 6.12, 6.63, 6.05)),
    *((power, up, 50) for power, up in [(133.85, 30.03), (133.85, 27.39), (100, 24.61), (100, 22.48)]),
    *((power, up, 50) for power, up in [(298.57, 57.55), (298.57, 51.81), (252.82, 50.63), (252.82, 45.23)]),
    *((power, up, 50) for power, up in [(223.59, 44.78), (223.59, 40.77), (198.75, 40.82), (198.75, 36.81)]),
]


def lose(machine, power_mw, up_mw, lost_mw):
    """The tables give no rating, so the survivors have the least that fits: their power plus their reserve."""
    site = site_from(f"""
        assets:
          island: {{type: load}}
          rest: {{type: generator, max: {power_mw + up_mw} MW}}
          lost: {machine}
    """)
    setpoints = {
        "island": Setpoint(1, -1000 * (power_mw + lost_mw)),
        "rest": Setpoint(1, 1000 * power_mw, 1000 * up_mw, 1000 * up_mw),
        "lost": Setpoint(1, 1000 * lost_mw),
    }
    return trip(site, Plan(setpoints), "lost")


@pytest.mark.parametrize(("case", "power_mw", "up_mw", "lost_mw", "nadir_hz", "stages"), REFERENCE)
def test_published_dispatch_gives_the_published_trip(case, power_mw, up_mw, lost_mw, nadir_hz, stages):
    result = lose("{type: generator, max: 29.7 MW}", power_mw, up_mw, lost_mw)
    assert result.nadir_hz == pytest.approx(nadir_hz, abs=0.15)
    assert abs(result.stages_shed - stages) <= 1
    assert result.final_hz == pytest.approx(50, abs=0.05)


@pytest.mark.parametrize(("power_mw", "up_mw", "lost_mw"), FUTURE)
def test_paired_battery_prevents_shedding(power_mw, up_mw, lost_mw):
    machine = "{type: pumped_storage, capacity: 3 GWh, charge: 50 MW, discharge: 50 MW, response: {battery: %d MW}}"
    paired, alone = (lose(machine % battery_mw, power_mw, up_mw, lost_mw) for battery_mw in (50, 0))
    assert paired.stages_shed == 0
    assert alone.nadir_hz < 49.3


@pytest.mark.parametrize(("case", "power_mw", "up_mw", "lost_mw", "nadir_hz", "stages"), REFERENCE[8:])
def test_own_dispatch_at_peak_load_gives_the_published_trip(tmp_path, case, power_mw, up_mw, lost_mw, nadir_hz, stages):
    with (CASES / "barbados-results.csv").open() as table:
        row = next(row for row in csv.DictReader(table) if row["case"] == case)
    file = SiteFile.read(CASES / "barbados-reference.yaml")
    values = {"reserve.up": f"{row['reserve_percent']} %", "reserve.down": f"{row['reserve_percent']} %"}
    values["reserve.spread"] = float(row["spread"])
    if row["cap_mw"]:
        values |= {f"assets.{name}.cap": f"{row['cap_mw']} MW" for name in file.data["assets"] if name != "island"}
    file.with_values(values).write(tmp_path / "site.yaml")
    result = run_ems("trip", tmp_path / "site.yaml", "diesel_large", "--set", "island=150MW", "--json").json
    assert result["nadir_hz"] == pytest.approx(nadir_hz, abs=0.15)
    assert abs(result["stages_shed"] - stages) <= 1
