"""The frequency of one island: the swing equation, load shedding, blackout and reconnection.

    inertia * d(offset)/dt = sum of the governors' outputs - served load

Steps are implicit, so any length is stable. They are short while the frequency moves and as long as the tick at rest.
"""

from collections.abc import Callable, Sequence

from grid.site import Site
from simulator.live.governor import Governor
from simulator.live.machines import Machine
from simulator.physics.loads import LoadModel

SHORTEST_STEP_S = 0.01
STEP_HZ = 0.03  # the most that the frequency should move in one step
COLLAPSE_HZ = 1.0  # below the last stage: the machines' own protection takes them off
HIGHEST_HZ = 2.0  # above nominal: the rest is lost as surplus
BLOCK = 0.05  # the share of the load that is reconnected at a time, beyond the stages
CALM_S = 30.0  # from the last shedding until the first reconnection
BLOCK_S = 5.0  # between reconnections


class Island:
    """Buses that share one frequency."""

    def __init__(self, site: Site, governors: Sequence[Governor], loads: Sequence[Machine]) -> None:
        self._site = site
        self.governors = governors
        self.loads = sorted(loads, key=lambda load: load.asset.priority)
        shedding = site.dynamics.shedding
        self._thresholds_hz = shedding.thresholds_hz(0.0)
        self._below_s = [0.0] * shedding.stages
        self._collapse_hz = min(self._thresholds_hz, default=-1.5) - COLLAPSE_HZ
        self._served = [max(1 - stage * shedding.share, 0.0) for stage in range(shedding.stages + 1)]
        while self._served[-1] > 1e-9:
            self._served.append(self._served[-1] - BLOCK)
        self._served[-1] = 0.0
        self._damping_per_hz = site.dynamics.load_damping / site.frequency_hz
        self.offset_hz = 0.0
        self.blocks_out = 0
        self.dark = False
        self._wait_s = 0.0
        self._demand_kw = dict.fromkeys(loads, 0.0)

    @property
    def frequency_hz(self) -> float:
        return 0.0 if self.dark else self._site.frequency_hz + self.offset_hz

    @property
    def next_served(self) -> float:
        """The share of the load that is served once one more block is back."""
        return self._served[max(self.blocks_out - 1, 0)]

    def inherit(self, parents: Sequence["Island"]) -> None:
        """Carry on from the islands that these buses were part of."""
        eldest = min(parents, key=lambda parent: (parent.dark, -parent.blocks_out))
        self.offset_hz, self.blocks_out, self.dark = eldest.offset_hz, eldest.blocks_out, eldest.dark
        self._wait_s = eldest._wait_s
        for parent in parents:
            self._demand_kw.update({load: kw for load, kw in parent._demand_kw.items() if load in self._demand_kw})

    def jolt(self, load: Machine, change_kw: float) -> None:
        """Let a change of demand act at once, and not over the next tick."""
        if load in self._demand_kw:
            self._demand_kw[load] = max(self._demand_kw[load] + change_kw, 0.0)

    def run(self, duration_s: float, at_rest: bool) -> None:
        """Follow the frequency over one tick, and move the ports to where they are at its end."""
        before_kw = sum(load.jolt_share * kw for load, kw in self._demand_kw.items())
        for load in self.loads:
            self._demand_kw[load], load.jolt_share = -load.model.port.start_kw, 1.0
        demand_kw = sum(self._demand_kw.values())
        inverters_form = not any(governor.has_mass for governor in self.governors)
        for governor in self.governors:
            governor.begin_tick(at_rest, inverters_form)
        served_before = self._served[self.blocks_out]
        if any(governor.forms_grid for governor in self.governors):
            self._reconnect(duration_s, demand_kw)
        else:
            self._black_out()
        if not self.dark:
            self._swing(duration_s, demand_kw if at_rest else before_kw, demand_kw, served_before)
        self._end_tick(demand_kw)

    def _reconnect(self, duration_s: float, demand_kw: float) -> None:
        """Bring back, one by one, the blocks that the governors can carry well above the first stage."""
        self._wait_s -= duration_s
        if self.blocks_out and self._wait_s <= 0:
            for governor in self.governors:
                governor.move_to(1.0)
            lowest_hz = 0.7 * max(self._thresholds_hz, default=-1.0)
            supply_kw = sum(governor.target_kw(lowest_hz) for governor in self.governors)
            while self.blocks_out and self._wait_s <= 0 and demand_kw * self.next_served <= supply_kw * (1 + 1e-6):
                self.blocks_out -= 1
                self._wait_s += BLOCK_S
                self.dark = False
        self._wait_s = max(self._wait_s, 0.0)

    def _black_out(self) -> None:
        self.dark, self.offset_hz = True, 0.0
        self.blocks_out, self._wait_s = len(self._served) - 1, CALM_S
        for governor in self.governors:
            governor.output_kw = 0.0

    def _swing(self, duration_s: float, before_kw: float, demand_kw: float, served_before: float) -> None:
        inertia = sum(governor.inertia_kws_per_hz for governor in self.governors)
        time_s, step_s = 0.0, duration_s
        load_kw = served_before * before_kw
        for governor in self.governors:
            governor.move_to(0.0)
        while time_s < duration_s and not self.dark:
            if inertia and self.offset_hz < HIGHEST_HZ:
                # A long implicit step would jump over a dip, so the step is short while power is missing or on its way.
                unsettled_kw = abs(sum(governor.output_kw for governor in self.governors) - load_kw)
                unsettled_kw += sum(abs(g.target_kw(self.offset_hz) - g.output_kw) for g in self.governors)
                step_s = min(step_s, max(STEP_HZ * inertia / (unsettled_kw + 1e-9), SHORTEST_STEP_S))
            step_s = min(step_s, duration_s - time_s)
            share = (time_s + step_s) / duration_s
            served = self._served[self.blocks_out]
            served = min(served, served_before + share * (served - served_before))
            next_load_kw = served * (before_kw + share * (demand_kw - before_kw))
            offset_hz, outputs_kw = self._step(step_s, share, inertia, next_load_kw)
            if abs(offset_hz - self.offset_hz) > 3 * STEP_HZ and step_s > SHORTEST_STEP_S:
                step_s = max(step_s / 4, SHORTEST_STEP_S)
                continue
            time_s, load_kw = time_s + step_s, next_load_kw * (1 + self._damping_per_hz * offset_hz)
            self.offset_hz = offset_hz
            for governor, output_kw in zip(self.governors, outputs_kw, strict=True):
                governor.output_kw = output_kw
            self._protect(step_s, duration_s - time_s)
            step_s *= 2

    def _step(self, step_s: float, share: float, inertia: float, load_kw: float) -> tuple[float, list[float]]:
        """One implicit step that ends at `share` of the tick: the offset and the outputs then."""
        weighted = []
        fixed_kw = inertia * self.offset_hz / step_s - load_kw
        for governor in self.governors:
            governor.move_to(share)
            weight = step_s / (step_s + governor.lag_s)
            weighted.append((weight, governor))
            fixed_kw += (1 - weight) * governor.output_kw

        def excess_kw(offset_hz: float) -> float:
            moved_kw = sum([weight * governor.target_kw(offset_hz) for weight, governor in weighted])
            return fixed_kw + moved_kw - (inertia / step_s + self._damping_per_hz * load_kw) * offset_hz

        tolerance_kw = 1e-7 * (abs(load_kw) + 1)
        offset_hz = _falling_root(excess_kw, self.offset_hz, self._collapse_hz, HIGHEST_HZ, tolerance_kw)
        return offset_hz, [g.output_kw + weight * (g.target_kw(offset_hz) - g.output_kw) for weight, g in weighted]

    def _protect(self, step_s: float, left_s: float) -> None:
        """Shed each stage whose relay has seen a low frequency for long enough. Once none is left, it can collapse."""
        if self.blocks_out >= len(self._thresholds_hz) and self.offset_hz <= self._collapse_hz:
            self._black_out()
        for stage, threshold_hz in enumerate(self._thresholds_hz):
            self._below_s[stage] = self._below_s[stage] + step_s if self.offset_hz <= threshold_hz else 0.0
            if stage >= self.blocks_out and self._below_s[stage] > self._site.dynamics.shedding.delay_s:
                self.blocks_out = stage + 1
                self._wait_s = max(CALM_S - left_s, 0.0)

    def _end_tick(self, demand_kw: float) -> None:
        load_kw = demand_kw * self._served[self.blocks_out]
        to_shed_kw = demand_kw - load_kw
        for load in self.loads:
            wanted_kw = self._demand_kw[load]
            shed_kw = wanted_kw if self.dark else max(min(to_shed_kw, wanted_kw), 0.0)
            to_shed_kw -= shed_kw
            assert isinstance(load.model, LoadModel)
            load.model.take(wanted_kw - shed_kw)
        # While the frequency moves, the rotating masses make up the difference.
        inertia = sum(governor.inertia_kws_per_hz for governor in self.governors)
        missing_kw = load_kw - sum(governor.output_kw for governor in self.governors)
        rate = missing_kw / inertia if inertia and self.offset_hz < HIGHEST_HZ else 0.0
        for governor in self.governors:
            if self.dark:
                governor.port.hold(0.0)
            else:
                governor.end_tick(governor.output_kw + rate * governor.inertia_kws_per_hz)


def _falling_root(
    function: Callable[[float], float], guess: float, lowest: float, highest: float, tolerance: float
) -> float:
    """Where a function that never rises is zero, or the end of the range at which it is nearest to that."""
    at_guess = function(guess)
    if abs(at_guess) <= tolerance:
        return guess
    end, reach = highest if at_guess > 0 else lowest, STEP_HZ if at_guess > 0 else -STEP_HZ
    while True:
        other = guess + reach if abs(reach) < abs(end - guess) else end
        at_other = function(other)
        if at_other * at_guess <= 0:
            break
        if other == end:
            return end
        guess, at_guess, reach = other, at_other, 4 * reach
    # The Illinois method: exact at once on a straight piece, and quick across a kink.
    for _ in range(100):
        if abs(at_other) <= tolerance:
            break
        middle = other - at_other * (other - guess) / (at_other - at_guess)
        at_middle = function(middle)
        guess, at_guess = (other, at_other) if at_middle * at_other < 0 else (guess, at_guess / 2)
        other, at_other = middle, at_middle
    return other
