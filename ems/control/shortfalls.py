"""The alarms that a plan raises."""

from collections.abc import Iterator

from grid.forecasts import Forecast
from grid.plan import Alarm, Plan
from grid.site import Load, Site, Storage
from grid.state import State
from grid.units import format_energy, format_power, format_share
from optimizer.milp.assets.storage import outside_levels
from optimizer.stability import Stability


def plan_alarms(site: Site, state: State, forecast: Forecast, plan: Plan, to_target: bool) -> Iterator[Alarm]:
    for name, setpoint in plan.setpoints.items():
        if setpoint.withheld_kw and isinstance(site.assets[name], Load):
            message = f"{format_power(setpoint.withheld_kw)} of {name} cannot be served"
            yield Alarm("load_shed", message, name, "critical")
    for bus, surplus_kw in plan.surplus_kw.items():
        message = f"Nothing can take a surplus of {format_power(surplus_kw)} at bus {bus}"
        yield Alarm("surplus", message, bus, "critical")
    for side, short_kw in (("upward", plan.reserve_short_up_kw), ("downward", plan.reserve_short_down_kw)):
        if short_kw and not to_target:
            yield Alarm("reserve_short", f"The {side} reserve is {format_power(short_kw)} short", side)
    for name, short_kwh in plan.energy_short_kwh.items():
        yield Alarm("energy_short", f"{name} will miss its target by {format_energy(short_kwh)}", name)
    for name in sorted(outside_levels(site, state)):
        store, level_kwh = site.of_kind(Storage)[name], state.assets[name].level_kwh or 0.0
        limits = f"{format_share(store.min_level)} to {format_share(store.max_level)}"
        message = f"{name} is at {level_kwh / store.capacity_kwh * 100:.1f} %, outside its limits of {limits}"
        yield Alarm("level_outside_limits", message, name)
    for name, note in forecast.notes.items():
        yield Alarm("simple_forecast", f"{name}: {note}", name, "info")


def target_alarm(stability: Stability, target: float) -> Alarm:
    message = f"Stability is {format_share(stability.value)}, below the target of {format_share(target)}"
    if risks := stability.main_risks():
        worst = stability.risks[0]
        lacks = {"too little upward reserve": worst.up, "too little downward reserve": worst.down}
        lacks["no room on the lines for the reserve"] = worst.congestion
        message += f": there is {max(lacks, key=lacks.__getitem__)}. Main risks: {'; '.join(risks)}"
    elif not stability.value:
        message += ", because load is shed"
    return Alarm("below_target", message)
