"""Why a decision is as it is, in plain words. Each sentence states only what its record shows."""

from collections.abc import Iterator

import numpy as np

from ems.control.decision import Decision
from grid.arrays import Floats
from grid.forecasts import Forecast
from grid.plan import Setpoint
from grid.site import Connection, Converter, Load, Renewable, Site, Storage, signal_key
from grid.state import AssetState, State
from grid.units import format_duration, format_energy, format_power, format_share

TINY_KW = 1e-3


def reasons(site: Site, state: State, forecast: Forecast, decision: Decision) -> list[str]:
    """The situation, then each asset's part, then the risk."""
    sentences = [_situation(site, forecast)]
    if decision.fallback:
        sentences.append("The optimiser gave no usable plan, so a simpler one stands in.")
    for name in site.assets:
        sentences += _about_asset(site, name, state.assets[name], forecast, decision)
    sentences += [f"The line {name} is out." for name in sorted(state.lines_out)]
    sentences += [
        f"The forecast of {name} is a simple one ({note.rstrip('.')})." for name, note in forecast.notes.items()
    ]
    return [*sentences, _risk(site, decision)]


def format_stability(value: float) -> str:
    """Never rounded up to a certainty."""
    return "over 99.9999 %" if value > 0.999999 else format_share(value)


def _situation(site: Site, forecast: Forecast) -> str:
    def total_kw(kind: type) -> float:
        names = [n for n, a in site.forecast_assets.items() if isinstance(a, kind) and site.is_electric(a.bus)]
        return sum(float(forecast.values[name][0]) for name in names)

    weather = f", and {format_power(total_kw(Renewable))} of sun and wind" if site.of_kind(Renewable) else ""
    return f"The forecast for this step is {format_power(total_kw(Load))} of load{weather}."


def _about_asset(site: Site, name: str, state: AssetState, forecast: Forecast, decision: Decision) -> Iterator[str]:
    asset, setpoint = site.assets[name], decision.plan.setpoints[name]
    if state.held_kw is not None:
        yield f"{name} does not take its setpoints, so the plan leaves it at {format_power(state.held_kw)}."
    elif state.stale and not isinstance(asset, Load):
        yield f"The readings of {name} are stale, so it holds no reserve."
    if not state.available and asset.count:
        yield f"{name} is not available."
    elif state.available < asset.count:
        verb = "is" if state.available == 1 else "are"
        yield f"Only {state.available} of {name}'s {asset.count} machines {verb} available."
    if isinstance(asset, Converter):
        yield from _about_machines(site, name, asset, state, decision)
    elif isinstance(asset, Storage) and state.available:
        yield _about_store(site, name, state, decision)
    elif isinstance(asset, Connection) and abs(setpoint.power_kw) > TINY_KW:
        way = "import" if setpoint.power_kw > 0 else "export"
        price = f"{forecast.values[signal_key(name, f'{way}_price')][0]:.3g} {site.currency}".strip()
        yield f"{name} {way}s {format_power(abs(setpoint.power_kw))} at {price} per kWh."
    elif setpoint.withheld_kw > TINY_KW and isinstance(asset, Load):
        yield f"{format_power(setpoint.withheld_kw)} of {name} is shed, since nothing more can supply it."
    elif setpoint.withheld_kw > TINY_KW and isinstance(asset, Renewable):
        yield f"{name} is curtailed by {format_power(setpoint.withheld_kw)}, which the plan has no use for."
    elif setpoint.power_kw < -TINY_KW and not isinstance(asset, Load):
        yield f"{name} takes {format_power(-setpoint.power_kw)}."


def _about_machines(site: Site, name: str, asset: Converter, state: AssetState, decision: Decision) -> Iterator[str]:
    setpoint = decision.plan.setpoints[name]
    if setpoint.running:
        verb = "starts" if setpoint.running > state.running else "runs"
        count = f" {setpoint.running - state.running} and runs" if verb == "starts" and state.running else ""
        machines = f"{count} {setpoint.running} of {asset.count} machines" if asset.count > 1 else ""
        cause = _why_running(site, asset, state, setpoint, decision)
        yield f"{name} {verb}{machines} at {format_power(abs(setpoint.power_kw))}{_reserve(setpoint)}{cause}."
    if setpoint.running < state.running:
        which = f" {state.running - setpoint.running} of its machines" if setpoint.running else ""
        yield f"{name} stops{which}, since the plan does better without."
    if setpoint.starting:
        yield f"{name} warms up {setpoint.starting} of its machines for a later step."
    elif not setpoint.running and state.available:
        rests_s = [asset.min_down_s - off_s for off_s in state.off_for_s if off_s < asset.min_down_s]
        running = decision.plan.outlook.running.get(name, np.zeros(1))
        if len(rests_s) >= state.available:
            yield f"{name} must rest for another {format_duration(min(rests_s))}."
        elif (running >= 0.5).any():
            yield f"{name} is next needed {_when(site, int(np.argmax(running >= 0.5)))}."


def _why_running(site: Site, asset: Converter, state: AssetState, setpoint: Setpoint, decision: Decision) -> str:
    held_s = [asset.min_up_s - on_s for on_s in state.on_for_s if on_s < asset.min_up_s]
    if state.forced_on >= setpoint.running:
        return ", because the operator has forced it on"
    if len(held_s) >= setpoint.running:
        return f"; its minimum run lasts another {format_duration(min(held_s))}"
    if asset.sign < 0 or not site.is_electric(asset.bus):
        return ""
    reserve_kw = sum(
        s.reserve_up_kw for n, s in decision.plan.setpoints.items() if site.is_electric(site.assets[n].bus)
    )
    if reserve_kw < (setpoint.power_kw + setpoint.reserve_up_kw) / setpoint.running:
        return "; the reserve of the others could not take over its load"
    if setpoint.power_kw <= setpoint.running * asset.min_kw + TINY_KW and setpoint.reserve_up_kw > TINY_KW:
        return "; that is its minimum, so it runs for its reserve"
    return ""


def _about_store(site: Site, name: str, state: AssetState, decision: Decision) -> str:
    setpoint, store = decision.plan.setpoints[name], site.store_of(name)
    doing = "rests"
    if abs(setpoint.power_kw) > TINY_KW:
        doing = f"{'discharges' if setpoint.power_kw > 0 else 'charges'} at {format_power(abs(setpoint.power_kw))}"
    capacity_kwh = site.assets[store].stored_kwh
    if state.level_kwh is None or not capacity_kwh:
        return f"{name} {doing}{_reserve(setpoint)}."
    levels_kwh: Floats = decision.plan.outlook.level_kwh.get(store, np.zeros(0))
    course = ""
    if len(levels_kwh) > 1 and doing != "rests":
        step = int(np.argmin(levels_kwh) if setpoint.power_kw > 0 else np.argmax(levels_kwh))
        course = f", and is to reach {levels_kwh[step] / capacity_kwh * 100:.0f} % {_when(site, step + 1)}"
    level = f"{state.level_kwh / capacity_kwh * 100:.0f} % ({format_energy(state.level_kwh)})"
    return f"{name} {doing}{_reserve(setpoint)}. It holds {level}{course}."


def _reserve(setpoint: Setpoint) -> str:
    return f" with {format_power(setpoint.reserve_up_kw)} in reserve" if setpoint.reserve_up_kw > TINY_KW else ""


def _when(site: Site, steps: int) -> str:
    return f"in {format_duration(steps * site.step_s)}"


def _risk(site: Site, decision: Decision) -> str:
    stability, target = decision.stability, decision.target
    if target is None:
        up, down = format_share(site.reserve.up), format_share(site.reserve.down)
        verdict = f"with fixed reserve shares of {up} up and {down} down"
    else:
        verdict = f"which {'meets' if stability.value >= target else 'misses'} the target of {format_share(target)}"
    risks = f" The risk that remains: {'; '.join(main)}." if (main := stability.main_risks()) else ""
    return f"The step is stable with a probability of {format_stability(stability.value)}, {verdict}.{risks}"
