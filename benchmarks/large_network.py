"""A checked decision for the 73 buses and 158 units of RTS-GMLC (DOE/NREL/ALLIANCE), to a target of 99.9 %.

Each thermal unit has its mean cost at full load. Hydro and solar heat follow their day-ahead series like wind, the
three condensers have no active power, and the 100 MW DC link is left out.
"""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.support import shared, timed
from ems.control.decide import Decider
from ems.control.rest import from_rest
from forecast.stated import stated_forecast
from grid.site import Site

THERMAL = ("CT", "CC", "STEAM", "NUCLEAR", "SYNC_COND")
HOURS = {"night": 24 * 26 + 2, "windy noon": 24 * 105 + 12, "summer peak": 24 * 238 + 14}


def table(relative: str) -> pd.DataFrame:
    return pd.read_csv(shared(f"data/rts-gmlc/{relative}"))


def unit_block(unit: pd.Series) -> dict[str, Any]:
    most, kind = f"{unit['PMax MW']} MW", unit["Unit Type"]
    block: dict[str, Any] = {"bus": unit["Bus ID"]}
    if unit["MTTF Hr"]:
        block |= {"mtbf": f"{unit['MTTF Hr']} h", "mttr": f"{unit['MTTR Hr']} h"}
    if kind == "STORAGE":
        return block | {"type": "storage", "capacity": "150 MWh", "charge": most, "discharge": most}
    if kind not in THERMAL:
        source = {"type": "pv" if "PV" in kind else "wind", "rated": most, "curtailable": kind != "RTPV"}
        return block | source | {"error": "8 %" if kind in ("PV", "RTPV", "WIND") else "0 %"}
    shares = np.diff([0, *(unit[f"Output_pct_{i}"] for i in range(4))])
    heat_rate = np.nan_to_num(shares @ [unit["HR_avg_0"], *(unit[f"HR_incr_{i}"] for i in (1, 2, 3))])
    price = unit["Fuel Price $/MMBTU"]
    return block | {
        "type": "generator",
        "min": f"{unit['PMin MW']} MW",
        "max": most,
        "cost": f"{heat_rate * price / 1000 + unit['VOM']} /MWh",
        "start_cost": float(unit["Start Heat Hot MBTU"] * price),
        "min_up": f"{unit['Min Up Time Hr']} h",
        "min_down": f"{unit['Min Down Time Hr']} h",
    }


def system(horizon_h: int) -> tuple[Site, dict[str, np.ndarray]]:
    """The site, and its hourly series in kW."""
    buses, units = table("SourceData/bus.csv"), table("SourceData/gen.csv")
    assets = {unit["GEN UID"]: unit_block(unit) for _, unit in units.iterrows()}
    series_kw = {}
    for name in (
        "PV/DAY_AHEAD_pv",
        "RTPV/DAY_AHEAD_rtpv",
        "WIND/DAY_AHEAD_wind",
        "Hydro/DAY_AHEAD_hydro",
        "CSP/DAY_AHEAD_Natural_Inflow",
    ):
        for unit, values in table(f"timeseries_data_files/{name}.csv.gz").iloc[:, 4:].items():
            series_kw[unit] = 1e3 * values.to_numpy().clip(max=units.set_index("GEN UID")["PMax MW"][unit])
    regions = table("timeseries_data_files/Load/DAY_AHEAD_regional_Load.csv.gz")
    buses["share"] = buses["MW Load"] / buses.groupby("Area")["MW Load"].transform("sum")
    for _, bus in buses.query("share > 0").iterrows():
        assets[f"load {bus['Bus ID']}"] = {"type": "load", "bus": bus["Bus ID"], "error": "2 %"}
        series_kw[f"load {bus['Bus ID']}"] = 1e3 * bus["share"] * regions[str(bus["Area"])].to_numpy()
    lines = {
        line["UID"]: {
            "from": line["From Bus"],
            "to": line["To Bus"],
            "limit": f"{line['Cont Rating']} MW",
            "reactance": f"{line['X']} pu",
            "mtbf": f"{8760 / line['Perm OutRate']} h",
        }
        for _, line in table("SourceData/branch.csv").iterrows()
    }
    control = {"step": "1 h", "horizon": f"{horizon_h} h"}
    site = {"format": 1, "control": control, "buses": buses["Bus ID"].tolist(), "lines": lines, "assets": assets}
    return Site.model_validate(site), series_kw


def decide_at(hour: int, horizon_h: int = 0) -> dict[str, Any]:
    site, series_kw = system(horizon_h)
    state, _ = from_rest(site, [f"{name}=0kW" for name in series_kw])
    values = {name: kw[hour : hour + site.horizon_steps] for name, kw in series_kw.items()}
    decision, decision_s = timed(lambda: Decider(site).decide(state, stated_forecast(site, values, learned=False)))
    if decision.fallback or decision.unserved_kw:
        raise AssertionError(decision.alarms)
    return {
        "decision_s": decision_s,
        "solves": decision.solves,
        "stability": decision.stability.value,
        "cost_per_h": decision.cost_per_h,
        "alarms": [alarm.code for alarm in decision.alarms],
    }


def measure() -> dict[str, Any]:
    """Each from a cold start, the building of the model included."""
    results = {label: decide_at(hour) for label, hour in HOURS.items()}
    return results | {"summer peak, 6 h ahead": decide_at(HOURS["summer peak"], horizon_h=6)}
