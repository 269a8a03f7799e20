"""The limits of storage machines, and of the stores that they share."""

from grid.plan import Setpoint
from grid.site import Storage, signal_key
from optimizer.checker.review import Review


def check_unit(review: Review, name: str, unit: Storage, point: Setpoint) -> None:
    owner = unit.reservoir or name
    level_kwh, count = review.state.assets[owner].level_kwh, review.state.assets[name].available
    if level_kwh is None:
        review.span(name, 0.0, 0.0)
        return
    review.units.setdefault(owner, []).append((name, unit))
    charge_kw = count * unit.charge_kw
    if unit.taper_from < 1 and (capacity_kwh := review.store(owner).capacity_kwh):
        charge_kw *= min(1.0, max(0.0, 1 - level_kwh / capacity_kwh) / (1 - unit.taper_from))
    review.span(name, -charge_kw, count * unit.discharge_kw, unit.reserve)
    if unit.cap_kw is not None:
        review.within(name, "the capped setpoint", point.power_kw, -count * unit.cap_kw, count * unit.cap_kw)


def check_levels(review: Review) -> None:
    """Each store ends the step within its limits, or no further out than it is, and backs its reserve."""
    step_h = review.site.step_h
    for owner, units in review.units.items():
        store, level_kwh = review.store(owner), review.state.assets[owner].level_kwh or 0.0
        inflow_kw = 0.0 if store.inflow is None else max(0.0, review.now[signal_key(owner, "inflow")])
        spilled_kw = review.plan.setpoints[owner].withheld_kw
        review.within(owner, "the spill", spilled_kw, 0.0, inflow_kw)
        rise_kw, most_out_kw, most_in_kw, up_kw, down_kw = inflow_kw - spilled_kw, 0.0, 0.0, 0.0, 0.0
        for name, unit in units:
            point = review.plan.setpoints[name]
            power_kw = point.power_kw
            rise_kw -= power_kw / unit.discharge_efficiency if power_kw > 0 else power_kw * unit.charge_efficiency
            most_out_kw += unit.safety_factor * max(0.0, power_kw + point.reserve_up_kw) / unit.discharge_efficiency
            most_in_kw += unit.safety_factor * max(0.0, point.reserve_down_kw - power_kw) * unit.charge_efficiency
            up_kw += point.reserve_up_kw
            down_kw += point.reserve_down_kw
        low_kwh, high_kwh = store.min_level * store.capacity_kwh, store.max_level * store.capacity_kwh
        rested_kwh = level_kwh * store.kept_share(review.site.step_s)
        end_kwh = rested_kwh + rise_kw * step_h
        slack_kwh = review.tolerance_kw * step_h + 1e-7 * store.capacity_kwh
        if not min(low_kwh, rested_kwh) - slack_kwh <= end_kwh <= max(high_kwh, level_kwh) + slack_kwh:
            limits = f"{low_kwh:.6g} to {high_kwh:.6g} kWh"
            review.found.append(f"{owner}: its level goes from {level_kwh:.6g} to {end_kwh:.6g} kWh, outside {limits}")
        if up_kw > review.tolerance_kw and most_out_kw * step_h > max(0.0, level_kwh - low_kwh) + slack_kwh:
            review.found.append(f"{owner}: it holds too little energy to back its upward reserve")
        if down_kw > review.tolerance_kw and most_in_kw * step_h > max(0.0, high_kwh - level_kwh) + slack_kwh:
            review.found.append(f"{owner}: it has too little room to back its downward reserve")
