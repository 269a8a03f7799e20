"""The swing equation of one synchronous area, with droop, secondary control and load shedding.

mass * df/dt = sum(responses) + shed - lost - damping * deviation
lag * d(response)/dt = clip(stiffness * ((1 + gain) * -deviation + integral), -down, up) - response
secondary_time * d(integral)/dt = -deviation, while some machine has reserve left in that direction
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from grid.site.dynamics import Dynamics

COLLAPSE = 0.1  # this far from nominal, the machines' own protection ends the supply
LONGEST_STEP_S = 0.02
SHORTEST_STEP_S = 1e-4


class Responder(NamedTuple):
    """The surviving machines of one asset."""

    stiffness_kw_per_hz: float
    lag_s: float
    up_kw: float
    down_kw: float
    takes_over: bool = False
    """A paired battery, which is told of the loss and does not wait for the frequency to fall."""


class Instant(NamedTuple):
    time_s: float
    frequency_hz: float
    response_kw: float
    shed_kw: float
    stages: int


@dataclass(frozen=True)
class Area:
    """What is left of a synchronous area after a loss."""

    nominal_hz: float
    mass_kws_per_hz: float
    """2 H S / f, summed over the machines. Zero if nothing is left to form the grid."""
    responders: tuple[Responder, ...]
    load_kw: float
    dynamics: Dynamics

    def has_collapsed(self, frequency_hz: float) -> bool:
        return abs(frequency_hz - self.nominal_hz) >= COLLAPSE * self.nominal_hz

    def step_s(self, lost_kw: float) -> float:
        """A time step that resolves the fastest swing, and a fall from one shedding stage to the next."""
        gain = 1 + self.dynamics.secondary_gain
        pull = sum(gain * each.stiffness_kw_per_hz / each.lag_s for each in self.responders)
        damping_kw_per_hz = self.dynamics.load_damping * self.load_kw / self.nominal_hz
        rates = (
            20 * math.sqrt(pull / self.mass_kws_per_hz),
            10 * damping_kw_per_hz / self.mass_kws_per_hz,
            2 * abs(lost_kw) / self.mass_kws_per_hz / self.dynamics.shedding.spacing_hz,
            1 / LONGEST_STEP_S,
        )
        return max(1 / max(rates), SHORTEST_STEP_S)


def swing(area: Area, lost_kw: float, duration_s: float) -> Iterator[Instant]:
    """Follow the area from the loss of `lost_kw` until `duration_s` is over or the frequency has collapsed."""
    dynamics, shedding, step_s = area.dynamics, area.dynamics.shedding, area.step_s(lost_kw)
    thresholds_hz = shedding.thresholds_hz(area.nominal_hz)
    machines = [
        (stiffness, -math.expm1(-step_s / lag_s), up_kw, -down_kw, lost_kw * takes_over)
        for stiffness, lag_s, up_kw, down_kw, takes_over in area.responders
    ]
    responses_kw = [0.0] * len(machines)
    damping_per_hz, gain = dynamics.load_damping / area.nominal_hz, 1 + dynamics.secondary_gain
    due_s: list[float] = []
    fall_hz = integral_hz = response_kw = shed_kw = 0.0
    stages = 0
    yield Instant(0.0, area.nominal_hz, 0.0, 0.0, 0)
    for step in range(1, math.ceil(duration_s / step_s) + 1):
        # Leapfrog: the governors see the frequency at the middle of the step, so the method adds no damping of its own.
        missing_kw = lost_kw - shed_kw - damping_per_hz * (area.load_kw - shed_kw) * fall_hz
        fall_hz += (missing_kw - response_kw) * step_s / 2 / area.mass_kws_per_hz
        order_hz, has_room = gain * fall_hz + integral_hz, False
        for index, (stiffness, follows, most_kw, least_kw, handed_kw) in enumerate(machines):
            wanted_kw = stiffness * order_hz + handed_kw
            has_room = has_room or (wanted_kw < most_kw if fall_hz > 0 else wanted_kw > least_kw)
            wanted_kw = most_kw if wanted_kw > most_kw else least_kw if wanted_kw < least_kw else wanted_kw
            responses_kw[index] += follows * (wanted_kw - responses_kw[index])
        if has_room:
            integral_hz += fall_hz * step_s / dynamics.secondary_time_s
        response_kw = sum(responses_kw)
        fall_hz += (missing_kw - response_kw) * step_s / 2 / area.mass_kws_per_hz

        time_s, frequency_hz = step * step_s, area.nominal_hz - fall_hz
        while len(due_s) < len(thresholds_hz) and frequency_hz <= thresholds_hz[len(due_s)]:
            due_s.append(time_s + shedding.delay_s)
        while stages < len(due_s) and due_s[stages] <= time_s:
            stages += 1
            shed_kw += shedding.share * area.load_kw
        yield Instant(time_s, frequency_hz, response_kw, shed_kw, stages)
        if area.has_collapsed(frequency_hz):
            return
