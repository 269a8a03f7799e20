"""The balance of each bus, the lines, and the reserve that the whole site must hold."""

import math

from optimizer.checker.review import Review


def check_balances(review: Review) -> None:
    site, plan = review.site, review.plan
    net_kw = dict.fromkeys(site.buses, 0.0)
    for name, point in plan.setpoints.items():
        net_kw[site.assets[name].bus] += point.power_kw
        for bus, flow_kw in point.flows_kw.items():
            net_kw[bus] += flow_kw
    for name, flow_kw in plan.line_flows_kw.items():
        net_kw[site.lines[name].from_bus] -= flow_kw
        net_kw[site.lines[name].to_bus] += flow_kw
    for bus, surplus_kw in plan.surplus_kw.items():
        review.within(bus, "the surplus", surplus_kw, 0.0, math.inf)
        net_kw[bus] -= surplus_kw
    for bus, error_kw in net_kw.items():
        if abs(error_kw) > review.tolerance_kw:
            review.found.append(f"{bus}: the bus is out of balance by {error_kw:.6g} kW")


def check_lines(review: Review) -> None:
    for name, line in review.site.lines.items():
        limit_kw = 0.0 if name in review.state.lines_out else line.limit_kw
        review.within(name, "the flow", review.plan.line_flows_kw.get(name, 0.0), -limit_kw, limit_kw)
    if review.site.has_reactances:
        _check_loops(review)


def _check_loops(review: Review) -> None:
    """DC flow: some angle at each bus explains all flows, so every way to a bus must give it the same angle."""
    ways: dict[str, list[tuple[str, str, float, float]]] = {bus: [] for bus in review.site.electric_buses}
    for name, line in review.site.lines.items():
        if name not in review.state.lines_out:
            reactance = line.reactance or 0.0
            drop = reactance * review.plan.line_flows_kw.get(name, 0.0)
            ways[line.from_bus].append((name, line.to_bus, drop, reactance * review.tolerance_kw))
            ways[line.to_bus].append((name, line.from_bus, -drop, reactance * review.tolerance_kw))
    angles: dict[str, tuple[float, float]] = {}  # each with the error that the lines on the way allow it
    wrong = set()
    for root in ways:
        reached = [] if root in angles else [root]
        angles.setdefault(root, (0.0, 0.0))
        for bus in reached:
            angle, error = angles[bus]
            for name, far, drop, slack in ways[bus]:
                if far not in angles:
                    angles[far] = angle - drop, error + slack
                    reached.append(far)
                elif abs(angle - drop - angles[far][0]) > error + slack + angles[far][1]:
                    wrong.add(name)
    review.found += [f"{name}: the flows around its loop do not follow the reactances" for name in sorted(wrong)]


def check_shares(review: Review) -> None:
    """Under fixed shares, the reserve held and the shortfall declared must make up what the shares call for."""
    site, plan = review.site, review.plan
    if site.reserve.target is not None or review.state.target is not None:
        return
    load_kw = extra_kw = 0.0
    up_kw, down_kw = plan.reserve_short_up_kw, plan.reserve_short_down_kw
    for name, asset in site.assets.items():
        if asset.bus not in site.electric_buses:
            continue
        point = plan.setpoints[name]
        if asset.type == "load":
            load_kw += review.now[name]
        elif asset.type == "pv" or asset.type == "wind":
            extra_kw += asset.needs_reserve * point.power_kw
        else:
            up_kw += point.reserve_up_kw
            down_kw += point.reserve_down_kw
    review.within("reserve", "upward reserve", up_kw, site.reserve.up * load_kw + extra_kw, math.inf)
    review.within("reserve", "downward reserve", down_kw, site.reserve.down * load_kw + extra_kw, math.inf)
