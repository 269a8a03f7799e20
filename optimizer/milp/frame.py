"""What the parts of the dispatch model share."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np

from grid.arrays import Floats
from grid.site import Connection, Converter, Renewable, Site
from grid.state import State
from optimizer.linear import Linear, Parameter, Program
from optimizer.linear.expression import Operand
from optimizer.milp import prices
from optimizer.milp.periods import Periods

Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, ...] = ("up", "down")

STRICT_PERIODS = 2  # either-or rules multiply the search, and matter only for what is about to be dispatched


class Resort(IntEnum):
    """The ways in which the first step may fall short. Each is open only if those before it are not enough."""

    RESERVE = 0
    VENT = 1
    """Let heat or gas go."""
    STOP = 2
    """Stop a machine that takes power, whatever its timers say."""
    LAST = 3


class Event(NamedTuple):
    """The loss of some lines or of one machine of some assets (or of nothing), with an error in one direction."""

    lost: tuple[str, ...]
    direction: Direction


@dataclass(frozen=True)
class Cover:
    """What a plan must be able to ride through."""

    margins_kw: Mapping[Event, Floats] | None = None
    """By period, the reserve that must be left after each event of at most one loss. None: the site's fixed shares."""
    routed_kw: Mapping[Event, Mapping[str, float]] = field(default_factory=dict)
    """Events that the lines too must carry in the first step, each with the extra demand at each bus."""
    kept_kwh: Floats | float = 0.0
    """By period, the energy that the electric stores should keep against an error that lasts."""
    largest_loss_kw: Mapping[str, float] = field(default_factory=dict)
    """By asset, the most that one machine may give or take in the first step."""


class Layout(NamedTuple):
    """All that changes a model's structure rather than its numbers. One model is kept for each layout met."""

    price: float
    to_target: bool = True
    lines_out: frozenset[str] = frozenset()
    without_reserve: frozenset[str] = frozenset()
    held: frozenset[str] = frozenset()
    outside_levels: frozenset[str] = frozenset()
    routed: tuple[Event, ...] = ()
    capped: frozenset[str] = frozenset()


class Inputs(NamedTuple):
    """The numbers of one cycle."""

    state: State
    values: Mapping[str, Floats]
    """The forecast, by period."""
    worth: Mapping[str, float]
    """By bus, the value of a kWh left in store."""


class Frame:
    """A program over the periods of a plan, with variables and costs in the site's own scale."""

    def __init__(self, site: Site, periods: Periods, layout: Layout) -> None:
        self.site, self.periods, self.layout = site, periods, layout
        self.program = Program()
        self.require = self.program.require
        self.size = len(periods)
        self.strict = min(periods.near, STRICT_PERIODS)
        self.scale_kw = _scale_kw(site)
        self.cost_unit = layout.price * self.scale_kw * site.step_h
        far = (np.arange(self.size) >= periods.near) * periods.start_s / periods.end_s[-1]
        self._weighted_hours = periods.hours * (1 - (0.0 if periods.optional else prices.DISCOUNT) * far)
        self.resorts: dict[int, Resort] = {}  # by column

    def parameter(self, size: int | None = None) -> Parameter:
        return self.program.parameter(self.size if size is None else size)

    def variable(self, low: Operand = 0.0, high: Operand = np.inf, size: int | None = None) -> Linear:
        """A power in kW or an energy in kWh, for each period unless `size` says otherwise."""
        return self.program.variable(self.size if size is None else size, low, high, self.scale_kw)

    def machines(self, low: Operand = 0.0, high: Operand = np.inf, ahead: bool = False) -> Linear:
        """A count, which is whole in the near periods or, with `ahead`, for as long as optional machines are."""
        return self.program.variable(self.size, low, high, whole=self.periods.near + ahead * self.periods.ahead)

    def exclude(self, one: Linear, other: Linear) -> None:
        """Let only one of two sums of bounded variables be above zero, in the `strict` periods."""
        self.program.exclude(one, other, self.strict)

    def pay(self, cost: Linear) -> None:
        self.program.minimise(cost / self.cost_unit)

    def pay_per_hour(self, cost_per_h: Linear) -> None:
        self.pay(cost_per_h * self._weighted_hours[: len(cost_per_h)])

    def penalise(self, power_kw: Linear, weight: float | Floats) -> None:
        """Charge `weight` times the dearest price for each kWh."""
        self.pay_per_hour(power_kw * (weight * self.layout.price))

    def reserve_shortfall(self, weight: float = 1.0, size: int | None = None) -> Linear:
        """A variable that the first step may use only if no plan holds all the reserve."""
        short_kw = self.variable(size=size)
        near = np.arange(len(short_kw)) < self.periods.near
        self.penalise(short_kw, weight * np.where(near, prices.NEAR_RESERVE_SHORT, prices.LATER_RESERVE_SHORT))
        self.resorts[int(short_kw.columns[0, 0])] = Resort.RESERVE
        return short_kw

    def imbalance(self, weight: float | Floats, high: Operand = np.inf, resort: Resort = Resort.LAST) -> Linear:
        """A variable that the first step may use only if the earlier resorts are not enough."""
        power_kw = self.variable(high=high)
        # Sooner costs more, so that nobody goes without now for the sake of a forecast.
        self.penalise(power_kw, weight * (1 - 0.1 * np.arange(self.size) / self.size))
        self.resorts[int(power_kw.columns[0, 0])] = resort
        return power_kw

    def needs_reserve(self, bus: str) -> bool:
        """Whether anything calls for reserve on this bus."""
        site = self.site
        if not site.is_electric(bus):
            machines = site.of_kind(Converter).values()
            return any(machine.input == bus and self.is_backed(machine) for machine in machines)
        shares = (site.reserve.up, site.reserve.down, site.reserve.spread)
        return self.layout.to_target or any(shares) or any(r.needs_reserve for r in site.of_kind(Renewable).values())

    def is_backed(self, machine: Converter) -> bool:
        """Whether a machine's fuel supply must cover more than the fuel that it is planned to burn."""
        holds = machine.holds_reserve and self.site.is_electric(machine.bus) and self.needs_reserve(machine.bus)
        return bool(machine.input) and (holds or machine.safety_factor > 1)


def _scale_kw(site: Site) -> float:
    """A typical machine's power. A connection's limit says nothing of that: a house may hang on a very large grid."""
    ratings_kw = [a.rating_kw for a in site.assets.values() if a.count and not isinstance(a, Connection)]
    return statistics.median_low([rating_kw for rating_kw in ratings_kw if rating_kw] or [1.0])
