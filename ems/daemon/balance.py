"""Secondary control of one island: move the setpoints within their reserve until the governors carry nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

from grid.readings import DeviceKey

AT_LIMIT = 0.97  # of a limit, from which a plant or load counts as held back by it
MOST_PER_POLL = 0.7  # of the error that a frequency shows: the stiffness is only an estimate
STIFFNESS_DOUBT = 3.0  # the factor by which that estimate may be off

Range = tuple[float, float]


def within(power_kw: float, span: Range) -> float:
    return min(max(power_kw, span[0]), span[1])


@dataclass(slots=True)
class Band:
    """One device's planned power, the range in which it may be moved, and where it was sent."""

    key: DeviceKey
    planned_kw: float
    low_kw: float
    high_kw: float
    sent_kw: float
    """The setpoint in force, until `Balancer.share` replaces it."""
    measured_kw: float | None = None
    stiffness_kw_per_hz: float = 0.0
    turn_up: int = 1
    """Bands with an earlier turn use all their upward reserve first."""
    turn_down: int = 1
    moves: bool = True
    """False leaves its reserve to its governor alone."""

    @property
    def present_kw(self) -> float:
        return self.sent_kw if self.measured_kw is None else self.measured_kw

    @property
    def followed_kw(self) -> float:
        """The setpoint in force. One that is out of range by now, as for a full store, counts as far as it is met."""
        in_range_kw = within(self.sent_kw, (self.low_kw, self.high_kw))
        return sorted((self.sent_kw, self.present_kw, in_range_kw))[1]

    @property
    def at_limit(self) -> bool:
        return self.present_kw >= AT_LIMIT * self.sent_kw


@dataclass(frozen=True, slots=True)
class Gains:
    integral_s: float
    """The time constant with which an imbalance moves from the governors to the setpoints."""
    proportional: float = 0.0
    """As a share of the governors' own answer."""


class Balancer:
    """A PI controller whose state is the load that all units must carry together.

    With that state a new plan, a handover or a trip causes no bump: what one unit gives up, the others take in the same
    poll. The state never leaves the range that the units can cover, so nothing winds up.
    """

    def __init__(self, gains: Gains) -> None:
        self._gains = gains
        self._load_kw: float | None = None
        self.used_up = 0.0
        """The share of the upward reserve that the load asks for."""
        self.used_down = 0.0

    def share(
        self, units: Sequence[Band], weather: Sequence[Band], spare_first: bool, below_hz: float | None, dt_s: float
    ) -> None:
        """Set `sent_kw` of the `units` (a setpoint) and of the `weather`-driven plants (a limit).

        `below_hz` is nominal less measured frequency; without it the measured powers show the imbalance.
        With `spare_first` the plan curtails on purpose, so PV and wind follow the load before the units do.
        """
        weather_kw = sum(band.present_kw for band in weather)
        low_kw, high_kw = sum(band.low_kw for band in units), sum(band.high_kw for band in units)
        floor_kw = sum(min(band.low_kw, band.present_kw) for band in weather)
        estimate_kw, wanted_kw = self._estimate(units, weather_kw, below_hz, dt_s)
        # A plant that sits at its limit may have more to give than it shows.
        ceiling_kw = sum(max(band.present_kw, band.high_kw if band.at_limit else 0.0) for band in weather)
        self._load_kw = within(self._load_kw or 0.0, (low_kw + floor_kw, high_kw + ceiling_kw))

        planned_kw = sum(band.planned_kw for band in units)
        _spread(units, wanted_kw - weather_kw)
        _spread(weather, wanted_kw - (planned_kw if spare_first else low_kw))
        asked_kw = estimate_kw - weather_kw - planned_kw
        self.used_up = _used(asked_kw, high_kw - planned_kw, units)
        self.used_down = _used(-asked_kw, planned_kw - low_kw + weather_kw - floor_kw, units)

    def _estimate(
        self, units: Sequence[Band], weather_kw: float, below_hz: float | None, dt_s: float
    ) -> tuple[float, float]:
        """Return the load as it seems now, and the power to send out."""
        measured_kw = weather_kw + sum(band.present_kw for band in units)
        if self._load_kw is None:
            self._load_kw = measured_kw
            return measured_kw, measured_kw
        gain = min(1.0, dt_s / self._gains.integral_s)
        metered = all(band.measured_kw is not None for band in units)
        stiffness_kw_per_hz = sum(band.stiffness_kw_per_hz for band in units)
        if below_hz is None or (metered and not stiffness_kw_per_hz):
            self._load_kw += gain * (measured_kw - self._load_kw)
            return measured_kw, self._load_kw
        governors_kw = below_hz * stiffness_kw_per_hz
        sent_kw = weather_kw + sum(band.sent_kw for band in units)
        if metered and gain == 1:
            # Between slow polls the governors have settled, and the meters show what they carry. But a governor at its
            # limit shows nothing, and a unit that cannot follow shows too much: the frequency has the last word.
            sent_kw = weather_kw + sum(band.followed_kw for band in units)
            bounds_kw = governors_kw / STIFFNESS_DOUBT, governors_kw * STIFFNESS_DOUBT
            self._load_kw = sent_kw + within(measured_kw - sent_kw, (min(bounds_kw), max(bounds_kw)))
            return measured_kw, self._load_kw
        seen_kw = sent_kw + governors_kw
        self._load_kw += min(gain, MOST_PER_POLL) * (seen_kw - self._load_kw)
        wanted_kw = self._load_kw + (1 - gain) * self._gains.proportional * governors_kw
        return (measured_kw if metered else seen_kw), wanted_kw


def _spread(bands: Sequence[Band], total_kw: float) -> None:
    """Share what `total_kw` asks beyond the plan: turn by turn, and within a turn in proportion to the reserves."""
    extra_kw = total_kw - sum(band.planned_kw for band in bands)
    turns: dict[int, list[tuple[Band, float]]] = {}
    for band in bands:
        turn, end_kw = (band.turn_up, band.high_kw) if extra_kw > 0 else (band.turn_down, band.low_kw)
        turns.setdefault(turn, []).append((band, end_kw - band.planned_kw if band.moves else 0.0))
    for turn in sorted(turns):
        reserve_kw = sum(own_kw for _, own_kw in turns[turn])
        share = min(1.0, max(0.0, extra_kw / reserve_kw)) if reserve_kw else 0.0
        extra_kw -= share * reserve_kw
        for band, own_kw in turns[turn]:
            band.sent_kw = band.planned_kw + share * own_kw


def _used(asked_kw: float, reserve_kw: float, units: Sequence[Band]) -> float:
    """The share of a reserve in use. Where there is next to none, a hundredth of the power counts as one."""
    noise_kw = 0.01 * sum(abs(band.planned_kw) for band in units)
    room_kw = max(reserve_kw, noise_kw)
    return max(0.0, asked_kw / room_kw) if room_kw else 0.0
