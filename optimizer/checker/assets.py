"""The limits of loads, PV, wind, dumps and grid connections."""

from datetime import timedelta

from grid.plan import Setpoint
from grid.site import Connection, Dump, Flexible, Load, Renewable
from optimizer.checker.review import Review


def check_common(review: Review, name: str, point: Setpoint, switched: bool) -> None:
    seen = review.state.assets[name]
    if not switched and (point.running != seen.available or point.starting):
        review.found.append(f"{name}: it counts on {point.running} machines, but {seen.available} are available")
    if seen.stale and max(point.reserve_up_kw, point.reserve_down_kw) > review.tolerance_kw:
        review.found.append(f"{name}: it holds reserve, though its readings are stale")


def check_load(review: Review, name: str, load: Load, point: Setpoint) -> None:
    demand_kw = review.now[name]
    review.span(name, -demand_kw, 0.0 if demand_kw > 0 else -demand_kw, holds_reserve=False)
    review.within(name, "load served plus load shed", point.withheld_kw - point.power_kw, demand_kw, demand_kw)


def check_renewable(review: Review, name: str, plant: Renewable, point: Setpoint) -> None:
    available_kw = review.now[name] * review.state.assets[name].available / plant.count if plant.count else 0.0
    review.span(name, 0.0 if plant.curtailable else available_kw, available_kw)
    review.within(name, "power plus curtailment", point.power_kw + point.withheld_kw, available_kw, available_kw)


def check_dump(review: Review, name: str, dump: Dump, point: Setpoint) -> None:
    review.span(name, -review.state.assets[name].available * dump.max_kw, 0.0)


def check_connection(review: Review, name: str, grid: Connection, point: Setpoint) -> None:
    available = review.state.assets[name].available
    review.span(name, -available * review.site.export_max_kw(grid), available * grid.import_limit_kw)


def check_flexible(review: Review, name: str, load: Flexible, point: Setpoint) -> None:
    """It takes power only within its window and until it has its energy. A run that has begun is not interrupted."""
    site, seen, start = review.site, review.state.assets[name], review.state.time
    end = start + timedelta(seconds=site.step_s)
    most_kw, delivered_kwh = 0.0, seen.delivered_kwh
    for opens, closes in load.windows(start, end, site.zone):
        share = (min(end, closes) - max(start, opens)) / (end - start)
        wanted_kw = max(0.0, load.count * load.energy_kwh - delivered_kwh) / site.step_h
        most_kw += min(seen.available * load.power_kw * share, wanted_kw)
        delivered_kwh = 0.0
    review.span(name, -most_kw, 0.0)
    in_mid_run = not load.interruptible and seen.delivered_kwh % (load.energy_kwh or 1.0) > review.tolerance_kw
    if in_mid_run and most_kw > review.tolerance_kw > -point.power_kw and not review.starved(load.bus, most_kw):
        review.found.append(f"{name}: its run is interrupted")
