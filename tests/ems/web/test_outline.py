"""The verdict, and what happens next."""

import pytest

from ems.web.outline import upcoming, verdict


def state(stability=0.9995, target=0.999, unserved_kw=0.0, stale=False, **changes):
    decision = {"stability": {"value": stability}, "target": target, "unserved_kw": unserved_kw}
    assets = {"pv": {"stale": stale, "machines": [{}]}}
    calm = {"healthy": True, "mode": "control", "frequency_hz": 50.1, "nominal_hz": 50, "reserve_used": 0.2}
    return calm | {"decision": decision, "assets": assets, "alarms": [], "devices": []} | changes


def alarm(code, severity):
    return [{"code": code, "severity": severity, "message": "It broke.", "acknowledged": True}]


@pytest.mark.parametrize(
    ("changes", "level", "told"),
    [
        ({}, "safe", "is 1 in 2,000."),
        ({"stability": 1.0}, "safe", "under 1 in a million"),
        ({"frequency_hz": None}, "safe", "The supply is safe"),
        ({"alarms": alarm("machine_failed", "warning")}, "safe", "The supply is safe"),
        ({"mode": "shadow"}, "safe", "no device is commanded"),
        ({"decision": None, "healthy": False}, "unknown", "Waiting"),
        ({"decision": None, "healthy": False, "alarms": alarm("cycle_failed", "critical")}, "critical", "It broke."),
        ({"healthy": False}, "critical", "overdue"),
        ({"devices": [{"online": False}], "unserved_kw": 5.0}, "critical", "No device answers"),
        ({"devices": [{"online": False}, {"online": True}]}, "safe", "The supply is safe"),
        ({"unserved_kw": 1200.0}, "critical", "1.2 MW cannot be served"),
        ({"alarms": alarm("locked_out", "critical")}, "critical", "It broke."),
        ({"frequency_hz": 48.9, "stability": 0.5}, "critical", "too low"),
        ({"frequency_hz": 50.6}, "warning", "too high"),
        ({"stability": 0.6}, "warning", "is 40 %. The target is 99.9 %."),
        ({"target": None, "alarms": alarm("reserve_short", "warning")}, "warning", "too small"),
        ({"target": None, "stability": 0.95}, "warning", "1 in 20."),
        ({"target": 0.5, "stability": 0.6}, "warning", "The target leaves a high risk"),
        ({"reserve_used": 0.95}, "warning", "nearly used"),
        ({"stale": True}, "warning", "values of pv"),
    ],
)
def test_the_verdict(changes, level, told):
    found = verdict(state(**changes), nearly_used=0.9)
    assert found[0] == level and told in " ".join(found)


def test_starts_stops_and_turning_points_come_in_their_order():
    assets = {
        "diesel": {"switched": True, "running": 1, "count": 3},
        "battery": {"switched": False, "capacity_kwh": 200},
        "idle": {"switched": False, "capacity_kwh": 200},
    }
    outlook = {
        "start": "2025-01-01T12:00:00+00:00",
        "step_s": 1800,
        "running": {"diesel": [1, 3, 2.2, 2.01, 2.0]},
        "level_kwh": {"battery": [100, 180, 120, 40, 40], "idle": [100, 102, 100, 99, 100]},
    }
    found = upcoming({"assets": assets, "outlook": outlook})
    assert [f"{entry['time'][11:16]} {entry['asset']} {entry['text']}" for entry in found] == [
        "12:30 diesel goes from 1 to 3 running",
        "13:00 battery is charged to 90 %",
        "13:30 diesel goes from 3 to 2 running",
        "14:00 battery is down to 20 %",
    ]
