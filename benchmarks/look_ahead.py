"""One cycle with a 24 h look-ahead on Ouessant, against PyPSA's rolling horizon."""

from typing import Any

from benchmarks.cycle import pypsa_machines, timed_cycles
from benchmarks.support import pypsa, shared
from ems.inputs import load_timeline
from ems.replays import replay
from grid.site import Converter, SiteFile, Storage

FIRST_STEP, STEPS = 24 * 105, 72  # mid-April, when the sun both fills the battery and leaves work for the gensets
TIMED_STEPS = 24 * 60


def measure() -> dict[str, Any]:
    """Costs are compared on PyPSA's terms: a perfect forecast and no reserve. Our time is that of the full cycle."""
    file = SiteFile.read(shared("cases/ouessant.yaml"))
    site = file.site()
    timeline = load_timeline(site)
    _, cycle_s, refit_s = timed_cycles(site, timeline, TIMED_STEPS)

    bare = file.with_values({"reserve": {"up": "0 %", "down": "0 %"}}).site()
    start, end = timeline.time(FIRST_STEP), timeline.time(FIRST_STEP + STEPS)
    ours = replay(bare, start=start, end=end, foresight=True, outages=False, timeline=timeline)
    store, span = site.of_kind(Storage)["battery"], slice(FIRST_STEP, FIRST_STEP + STEPS + site.horizon_steps)
    floor_kwh, power_kw = store.min_level * store.capacity_kwh, store.count * store.discharge_kw
    battery = {
        "p_nom": power_kw,
        "max_hours": (store.capacity_kwh - floor_kwh) / power_kw,
        "state_of_charge_initial": store.level * store.capacity_kwh - floor_kwh,
        "efficiency_store": store.charge_efficiency,
        "efficiency_dispatch": store.discharge_efficiency,
    }
    series = {"load_kw": timeline.values["island"][span].tolist(), "pv_kw": timeline.values["solar"][span].tolist()}
    theirs = pypsa("rolling", machines=pypsa_machines(site), battery=battery, horizon=site.horizon_steps, **series)

    # The two may end with different amounts in store; the difference counts at the fuel that it would save.
    kept_kwh = ours.steps["battery.level_kwh"][-1] - floor_kwh - theirs["left_kwh"]
    fuel_price = site.of_kind(Converter)["gensets"].cost_per_kwh
    cost_ratio = (ours.summary["operating_cost"] - kept_kwh * store.discharge_efficiency * fuel_price) / theirs["cost"]
    if abs(cost_ratio - 1) > 0.01:
        raise AssertionError(f"our cost is {cost_ratio:.4f} of PyPSA's")
    return {
        "cycle_s": cycle_s,
        "refit_share_s": refit_s,
        "pypsa_s": theirs["cycle_s"],
        "ratio": theirs["cycle_s"] / cycle_s,
        "ratio_with_refits": theirs["cycle_s"] / (cycle_s + refit_s),
        "cost_ratio": cost_ratio,
    }
