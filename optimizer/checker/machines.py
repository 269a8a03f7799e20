"""The limits of generators and converters.

Where limits conflict, availability comes first, then the supply that feeds a machine, then the operator's `forced_on`,
then run timers and ramps.
"""

from grid.plan import Setpoint
from grid.site import Converter, signal_key
from grid.state import AssetState
from optimizer.checker.review import Review

CURVE_TOLERANCE = 0.05  # a policy may follow an efficiency curve with a few straight lines
TIMER_TOLERANCE_S = 1e-3


def check_machines(review: Review, name: str, machine: Converter, point: Setpoint) -> None:
    seen, running = review.state.assets[name], point.running
    if running < 0 or point.starting < 0 or running + point.starting > seen.available:
        review.found.append(f"{name}: it uses {running + point.starting} machines, but {seen.available} are available")
        return
    if machine.output:
        review.span(name, -running * machine.setpoint_max_kw, -running * machine.min_kw, holds_reserve=False)
    else:
        review.span(name, running * machine.min_kw, running * machine.max_kw, machine.reserve)
        if machine.cap_kw is not None:
            review.within(name, "the capped setpoint", point.power_kw, 0.0, running * machine.cap_kw)
    if running > seen.running or point.starting:
        _check_starts(review, name, machine, point, seen)
    if running < seen.running or seen.forced_on:
        _check_stops(review, name, machine, point, seen)
    if machine.ramp_kw_per_s and seen.power_kw is not None:
        _check_ramp(review, name, machine, point, seen, machine.ramp_kw_per_s * review.site.step_s)
    if machine.input or machine.output or machine.heat:
        _check_flows(review, name, machine, point)


def _check_starts(review: Review, name: str, machine: Converter, point: Setpoint, seen: AssetState) -> None:
    step_s = review.site.step_s
    delay_s = machine.delay_steps(step_s) * step_s
    ready = sum(time_s < step_s / 2 for time_s in seen.ready_in_s)
    if delay_s and not review.state.from_rest and point.running > seen.running + ready:
        review.found.append(f"{name}: a machine carries load before its start-up delay has passed")
    for count, wait_s in ((point.running, 0.0), (point.running + point.starting, delay_s)):
        resting = sum(time_s + wait_s < machine.min_down_s - TIMER_TOLERANCE_S for time_s in seen.off_for_s)
        if count > max(seen.available - resting, seen.running, seen.forced_on):
            review.found.append(f"{name}: a machine starts before its min_down has passed")
            break
    if machine.max_starts_per_day is not None:
        left = max(0, machine.count * machine.max_starts_per_day - seen.starts_today)
        if point.running + point.starting > max(seen.running + len(seen.ready_in_s) + left, seen.forced_on):
            review.found.append(f"{name}: a start exceeds max_starts_per_day")


def _check_stops(review: Review, name: str, machine: Converter, point: Setpoint, seen: AssetState) -> None:
    young = sum(time_s < machine.min_up_s - TIMER_TOLERANCE_S for time_s in seen.on_for_s)
    held = min(young, seen.running, seen.available)
    if point.running < held and not _unfed(review, machine, point, held, held * machine.min_kw):
        review.found.append(f"{name}: a machine stops before its min_up has passed")
    forced = min(seen.forced_on, seen.available)
    coming = point.starting if machine.delay_steps(review.site.step_s) else 0
    if point.running + coming < forced and not _unfed(review, machine, point, forced, forced * machine.min_kw):
        review.found.append(f"{name}: a machine that is forced on does not run")


def _check_ramp(
    review: Review, name: str, machine: Converter, point: Setpoint, seen: AssetState, ramp_kw: float
) -> None:
    """Each machine that stays on may move by its ramp, and each that starts or stops by that or its minimum."""
    before = min(seen.running, seen.available)
    allowed_kw = min(before, point.running) * ramp_kw + abs(point.running - before) * max(machine.min_kw, ramp_kw)
    measured_kw = machine.sign * (seen.power_kw or 0.0)
    # A machine found outside its limits may come back inside at once.
    inside_kw = min(max(measured_kw, before * machine.min_kw), before * machine.setpoint_max_kw)
    low_kw, high_kw = min(measured_kw, inside_kw) - allowed_kw, max(measured_kw, inside_kw) + allowed_kw
    power_kw = machine.sign * point.power_kw
    if power_kw >= low_kw or not _unfed(review, machine, point, before, max(low_kw, before * machine.min_kw)):
        review.within(name, "power after ramping", power_kw, low_kw, high_kw)


def _unfed(review: Review, machine: Converter, point: Setpoint, running: int, power_kw: float) -> bool:
    """Whether there is too little fuel or power to run so many machines at `power_kw`."""
    if machine.output:
        return review.starved(machine.bus, power_kw + point.power_kw)
    if not machine.input or not running:
        return False
    more_kw = running * machine.far_side_kw(power_kw / running) + point.flows_kw.get(machine.input, 0.0)
    return review.starved(machine.input, machine.safety_factor * more_kw)


def _check_flows(review: Review, name: str, machine: Converter, point: Setpoint) -> None:
    power_kw, running = abs(point.power_kw), max(1, point.running)
    ranges = dict.fromkeys(machine.other_buses.values(), (0.0, 0.0))
    if far_bus := machine.input or machine.output:
        temperature_c = review.now.get(signal_key(name, "temperature"), 0.0)
        true_kw = running * machine.far_side_kw(power_kw / running, temperature_c)
        half_load_kw = point.running * machine.far_side_kw(machine.max_kw, temperature_c) / 2
        slack_kw = CURVE_TOLERANCE * max(true_kw, half_load_kw)
        ranges[far_bus] = -machine.sign * true_kw - slack_kw, -machine.sign * true_kw + slack_kw
    if heat := machine.heat:
        low_kw, high_kw = ranges[heat.bus]
        ranges[heat.bus] = low_kw + heat.least_ratio * power_kw, high_kw + heat.ratio * power_kw
    for bus, (low_kw, high_kw) in ranges.items():
        review.within(name, f"the flow into {bus}", point.flows_kw.get(bus, 0.0), low_kw, high_kw)
    if machine.input and (point.reserve_up_kw > review.tolerance_kw or machine.safety_factor > 1):
        most_kw = running * machine.far_side_kw((power_kw + point.reserve_up_kw) / running)
        review.fuel_kw[machine.input] = review.fuel_kw.get(machine.input, 0.0) + machine.safety_factor * most_kw


def check_fuel(review: Review) -> None:
    """The stores and connections of each fuel bus must back its machines at power plus reserve."""
    for bus, fuel_kw in review.fuel_kw.items():
        review.within(
            bus, "the fuel for power plus reserve", fuel_kw, 0.0, review.supply_kw(bus) / (1 - CURVE_TOLERANCE)
        )
