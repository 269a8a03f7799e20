"""Buying the cheapest reserve that meets a stability target.

The first cover asks only what any plan that meets the target must have: no single event uses up the risk allowed. If
the check still finds too much risk, the cover grows by the least that would remove it, and only where it lies.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from grid.arrays import Floats
from grid.forecasts import Forecast
from grid.plan import Plan
from grid.site import Connection, Converter, Load, Renewable, Site
from grid.state import State
from optimizer.milp import Cover, Event
from optimizer.milp.frame import DIRECTIONS, Direction
from optimizer.milp.periods import Periods
from optimizer.stability import Risk, Stability, net_error

# Shares of the risk allowed.
ONE_EVENT = 0.7  # what one event may use in the first solve of a running plant; more would mostly need a second
LEFT_UNCOVERED = 0.5  # what the rarest losses may use in later periods
CONGESTION = 0.2
NEGLIGIBLE = 0.002
AIMS = (0.97, 0.9, 0.7, 0.5, 0.3)  # for each further solve

NEW_ROUTES = 12  # in one round; each adds a copy of the network to the model
MAX_DEVIATIONS = 6.0
LASTING_H = 8.0  # about as long as a calm or a cold evening that the forecast missed
BAND_DEVIATIONS = 3.29  # the width of a 90 % band
_CHANCES = np.geomspace(0.5, 1e-10, 70)


class ReserveBuyer:
    """The covers of one decision, from the first to the one that is enough."""

    def __init__(self, site: Site, periods: Periods, state: State, forecast: Forecast, target: float) -> None:
        self._site, self._periods, self._state, self._forecast = site, periods, state, forecast
        self._allowed = 1 - target
        error = net_error(site, forecast)
        self._reserve_kw = {"up": error.up_kw(_CHANCES), "down": error.down_kw(_CHANCES)}
        self._round = 0
        self._route_tries: dict[tuple[str, ...], int] = {}

    def _needed_kw(self, direction: Direction, chance: Floats) -> Floats:
        """The margin that the error exceeds with each chance; minus infinity where none is needed."""
        margin_kw = np.interp(-np.log(np.maximum(chance, 1e-300)), -np.log(_CHANCES), self._reserve_kw[direction])
        return np.where(chance < 1, margin_kw, -np.inf)

    def _exceeded(self, direction: Direction, margin_kw: Floats) -> Floats:
        """The chance that the error exceeds each margin."""
        logs = np.interp(margin_kw, self._reserve_kw[direction], np.log(_CHANCES), left=0.0)
        return np.asarray(np.exp(logs))

    def first_cover(self) -> Cover:
        losses = self._loss_chances()
        events = [(), *((name,) for name in losses)]
        chances = np.array([1.0, *losses.values()])
        now = self._allowed * (1.0 if self._state.from_rest else ONE_EVENT) / chances
        later = self._later_allowances(chances) / chances
        margins_kw: dict[Event, Floats] = {}
        for direction in DIRECTIONS:
            by_period_kw = self._needed_kw(direction, now)[:, None]
            if len(self._periods) > 1:
                by_period_kw = np.hstack([by_period_kw, self._later_kw(direction, later)])
            margins_kw |= {Event(lost, direction): row for lost, row in zip(events, by_period_kw, strict=True)}
        calm, networked = Event((), "up"), len(self._site.electric_buses) > 1
        routed_kw = {calm: self._by_bus("up", float(margins_kw[calm][0]))} if networked else {}
        return Cover(margins_kw, routed_kw, self._kept_kwh() if len(self._periods) > 1 else 0.0)

    def _loss_chances(self) -> dict[str, float]:
        """For each asset, the chance of losing one of the machines that will probably run."""
        chances = {}
        for name, asset in self._site.assets.items():
            if asset.mtbf_s and self._site.is_electric(asset.bus):
                now = self._state.assets[name]
                machines = now.running if isinstance(asset, Converter) else now.available
                chances[name] = min(1.0, max(machines, 1) * asset.failure_probability(self._site.step_s))
        return chances

    def _later_allowances(self, chances: Floats) -> Floats:
        """Later periods are not checked, so they share out the risk in advance: the rarest losses first."""
        order = np.argsort(chances)
        uncovered = np.zeros(len(chances), dtype=bool)
        uncovered[order] = np.cumsum(chances[order]) <= LEFT_UNCOVERED * self._allowed
        left = self._allowed - chances[uncovered].sum()
        return np.where(uncovered, chances, left / min(np.count_nonzero(~uncovered), 3))

    def _later_kw(self, direction: Direction, chances: Floats) -> Floats:
        """Events by later periods: as many standard deviations of that period's errors as the first step needs."""
        errors_kw, common = self._errors_kw(direction), self._forecast.errors.normal_kw
        now_kw = math.hypot(
            sum(kw[0] for name, kw in errors_kw.items() if name in common),
            *(kw[0] for name, kw in errors_kw.items() if name not in common),
        )
        margins_kw = self._needed_kw(direction, chances)
        deviations = np.maximum(margins_kw / max(now_kw, 1e-9), -ndtri(chances.clip(max=0.5))).clip(max=MAX_DEVIATIONS)
        return np.where(margins_kw[:, None] < 0, -np.inf, self._summed_kw(direction, errors_kw, deviations)[:, 1:])

    def _kept_kwh(self) -> Floats:
        """By period, the energy for as much of the present forecast's error as no spare machine could make up."""
        errors_kw, bands_kw = self._errors_kw("up"), self._forecast.bands_kw
        for name in errors_kw.keys() & bands_kw.keys():
            errors_kw[name] = np.maximum(errors_kw[name], (bands_kw[name][1] - bands_kw[name][0]) / BAND_DEVIATIONS)
        error_kw = self._summed_kw("up", errors_kw, -ndtri([min(self._allowed, 0.5)]))[0]
        site, (spare_kw, slow_kw), waiting_h = self._site, np.zeros((2, self._site.horizon_steps)), 0.0
        for name, asset in site.assets.items():
            if site.is_electric(asset.bus):
                spare_kw += (own_kw := self._lasting_kw(name))
                if isinstance(asset, Converter) and not asset.output and (delay := asset.delay_steps(site.step_s)):
                    # The error shows in one step, the start is ordered in the next, and the delay follows.
                    slow_kw, waiting_h = slow_kw + own_kw, max(waiting_h, (delay + 2) * site.step_h)
        for_good_kw = error_kw - self._periods.mean(spare_kw).clip(min=0)
        meanwhile_kw = error_kw - self._periods.mean(spare_kw - slow_kw).clip(min=0)
        return np.asarray(np.maximum(LASTING_H * for_good_kw, waiting_h * meanwhile_kw).clip(min=0))

    def _lasting_kw(self, name: str) -> Floats | float:
        """What an asset other than a store can give for hours, by the forecast. Negative for a load."""
        asset, available = self._site.assets[name], self._state.assets[name].available
        if isinstance(asset, Load | Renewable):
            return self._forecast.values[name] * (-1 if isinstance(asset, Load) else available / max(asset.count, 1))
        if not isinstance(asset, Converter) or asset.output:
            return available * asset.rating_kw * isinstance(asset, Connection)
        supply = {n: a for n, a in self._site.assets.items() if a.bus == asset.input} if asset.input else {}
        if not asset.max_kw or not asset.input or any(isinstance(a, Connection | Converter) for a in supply.values()):
            return available * asset.max_kw
        fuel_kw = sum(self._state.assets[other].level_kwh or 0.0 for other in supply) / LASTING_H
        return asset.max_kw * min(available, fuel_kw / asset.far_side_kw(asset.max_kw))

    def _summed_kw(self, direction: Direction, errors_kw: dict[str, Floats], deviations: Floats) -> Floats:
        """Deviations by periods: the net error if each series is that many standard deviations out."""
        squares, common_kw = np.zeros((2, len(deviations), len(self._periods)))
        for name, std_kw in errors_kw.items():
            error_kw = deviations[:, None] * self._periods.mean(std_kw)
            if isinstance(self._site.assets[name], Load) == (direction == "down"):  # no series falls below zero
                error_kw = np.minimum(error_kw, self._periods.mean(self._forecast.values[name]))
            if name in self._forecast.errors.normal_kw:
                common_kw += error_kw
            else:
                squares += error_kw**2
        return np.asarray(np.sqrt(squares + common_kw**2))

    def _errors_kw(self, direction: Direction) -> dict[str, Floats]:
        """The standard deviations of the series whose errors call for reserve in this direction."""
        site, step_error_kw = self._site, self._forecast.step_error_kw
        return {
            name: step_error_kw[name]
            for name, asset in site.forecast_assets.items()
            if name in step_error_kw
            and site.is_electric(asset.bus)
            and (
                direction == "up" or isinstance(asset, Load) or (isinstance(asset, Renewable) and not asset.curtailable)
            )
        }

    def tightened(self, cover: Cover, plan: Plan, stability: Stability) -> Cover | None:
        """The next cover to try after `plan` fell short, or None if more reserve would not help."""
        aim = self._allowed * AIMS[min(self._round, len(AIMS) - 1)]
        self._round += 1
        routes_kw, congestion = self._routes(stability.risks)
        unlisted = max(1 - stability.value - sum(risk.total for risk in stability.risks), 0.0)
        rises_kw = self._rises(plan, stability.risks, max(aim - congestion - unlisted, aim / 4))
        margins_kw = dict(cover.margins_kw or {})
        for event, rise_kw in rises_kw.items():
            margin_kw = margins_kw[event] = margins_kw[event].copy()
            margin_kw[0] = max(margin_kw[0], _margin_kw(plan, self._site, event) + rise_kw)
        if not (rises_kw or routes_kw):
            return None
        return replace(cover, margins_kw=margins_kw, routed_kw={**cover.routed_kw, **routes_kw})

    def _rises(self, plan: Plan, risks: tuple[Risk, ...], aim: float) -> dict[Event, float]:
        """Find the least extra reserve that brings the risk down to `aim`, and ask it of the events that it helps."""
        found = [(Event(r.lost, d), r.probability, getattr(r, d)) for r in risks for d in DIRECTIONS if getattr(r, d)]
        least = NEGLIGIBLE * self._allowed
        # More reserve one way often means less the other way, so a direction with little risk is left alone.
        by_direction = {d: sum(getattr(risk, d) for risk in risks) for d in DIRECTIONS}
        lesser = min(DIRECTIONS, key=by_direction.__getitem__)
        spared = lesser if by_direction[lesser] < aim / 2 else None
        aim -= sum(risk for event, _, risk in found if risk < least or event.direction == spared)
        found = [entry for entry in found if entry[2] >= least and entry[0].direction != spared]
        if not found or sum(risk for *_, risk in found) <= aim:
            return {}
        events, chance, risk = [entry[0] for entry in found], *np.array([entry[1:] for entry in found]).T
        is_up = np.array([event.direction == "up" for event in events])
        # Where the check's own figure implies a margin, trust that: it knows more than the net error does.
        implied_kw = np.where(is_up, *(self._needed_kw(direction, risk / chance) for direction in DIRECTIONS))
        margin_kw = np.where(risk < chance / 2, implied_kw, [min(_margin_kw(plan, self._site, e), 0) for e in events])
        useful_kw = np.where(is_up, *(self._needed_kw(d, least / 2 / chance) for d in DIRECTIONS)) - margin_kw

        def risk_after(extra_kw: Floats) -> Floats:
            after_kw = margin_kw + extra_kw[:, None]
            exceeded = np.where(is_up, self._exceeded("up", after_kw), self._exceeded("down", after_kw))
            return np.asarray(np.minimum(risk, chance * exceeded))

        low_kw, high_kw = 0.0, max(useful_kw.max(), 0.0) * (1 + 1e-9)
        for _ in range(3):
            extras_kw = np.linspace(low_kw, high_kw, 17)
            too_little = min(int((risk_after(extras_kw[1:]).sum(axis=1) > aim).sum()), 15)
            low_kw, high_kw = extras_kw[too_little : too_little + 2]
        helped = risk - risk_after(np.array([high_kw]))[0] > least / 2
        rises_kw: dict[Event, float] = {}
        for index in np.flatnonzero(helped):
            lost, direction = events[index]
            for event in [Event((n,), direction) for n in lost if n in self._site.assets] or [Event((), direction)]:
                rises_kw[event] = max(rises_kw.get(event, 0.0), min(high_kw, useful_kw[index]))
        return rises_kw

    def _routes(self, risks: tuple[Risk, ...]) -> tuple[dict[Event, dict[str, float]], float]:
        """Route the events whose congestion matters most. Also returns the congestion that is expected to remain."""
        congested = sorted((risk for risk in risks if risk.congestion), key=lambda risk: -risk.congestion)
        remaining = sum(risk.congestion for risk in congested)
        beyond_help = 0.0
        routes_kw: dict[Event, dict[str, float]] = {}
        for risk in congested:
            if remaining - beyond_help <= CONGESTION * self._allowed or len(routes_kw) >= NEW_ROUTES:
                break
            tries = self._route_tries[risk.lost] = self._route_tries.get(risk.lost, 0) + 1
            if tries > 3:
                beyond_help += risk.congestion
                continue
            remaining -= risk.congestion
            chance = np.array([min(CONGESTION * self._allowed / 4**tries / risk.probability, 0.5 / tries**3)])
            for direction in DIRECTIONS[:tries]:
                error_kw = float(self._needed_kw(direction, chance)[0]) * 1.4 ** (tries - 1)
                routes_kw[Event(risk.lost, direction)] = self._by_bus(direction, error_kw)
        return routes_kw, remaining

    def _by_bus(self, direction: Direction, error_kw: float) -> dict[str, float]:
        """Spread an error over the buses in proportion to their own."""
        std_kw = dict.fromkeys(self._site.electric_buses, 0.0)
        for name, by_step_kw in self._errors_kw(direction).items():
            std_kw[self._site.assets[name].bus] += by_step_kw[0]
        scale = math.copysign(error_kw, 1 if direction == "up" else -1) / (sum(std_kw.values()) or 1.0)
        return {bus: own_kw * scale for bus, own_kw in std_kw.items()}


def _margin_kw(plan: Plan, site: Site, event: Event) -> float:
    """The reserve that is left after an event, on a copper plate."""
    margin_kw = 0.0
    for name, setpoint in plan.setpoints.items():
        if site.is_electric(site.assets[name].bus):
            up = event.direction == "up"
            reserve_kw = setpoint.reserve_up_kw if up else setpoint.reserve_down_kw
            lost_share = event.lost.count(name) / max(setpoint.running, 1)
            margin_kw += reserve_kw - lost_share * (reserve_kw + (setpoint.power_kw if up else -setpoint.power_kw))
    return margin_kw
