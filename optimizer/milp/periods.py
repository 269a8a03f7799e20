"""The periods of a plan: single steps at first, and longer ones further off."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from grid.arrays import Floats, Ints
from grid.site import Converter, Site
from grid.units import HOUR_S
from optimizer.milp.optional import optional_machines, periods_ahead


@dataclass(frozen=True, eq=False)
class Periods:
    step_s: float
    steps: Ints
    """The length of each period."""
    near: int
    """Machines are whole in this many periods."""
    optional: tuple[str, ...] = ()
    """The machines that are whole for longer."""
    ahead: int = 0
    """By how many periods."""

    @classmethod
    def of(cls, site: Site) -> "Periods":
        # A start must be ordered as a whole machine, so the near steps reach past the longest start-up delay.
        delay = max((machine.delay_steps(site.step_s) for machine in site.of_kind(Converter).values()), default=0)
        near = min(max(site.control.integer_steps, delay + 1), site.horizon_steps)
        far_steps = site.horizon_steps - near
        far = _growing(far_steps, min(far_steps, max(site.control.periods - near, 1)))
        periods = cls(site.step_s, np.concatenate([np.ones(near, dtype=np.int64), far]), near)
        optional = optional_machines(site)
        ahead = periods_ahead(site, optional, periods.start_s, near)
        return replace(periods, optional=optional, ahead=ahead) if ahead else periods

    def __len__(self) -> int:
        return len(self.steps)

    @cached_property
    def first_step(self) -> Ints:
        return np.cumsum(self.steps) - self.steps

    @cached_property
    def start_s(self) -> Floats:
        return np.asarray(self.first_step * self.step_s, dtype=float)

    @cached_property
    def end_s(self) -> Floats:
        return self.start_s + self.steps * self.step_s

    @cached_property
    def hours(self) -> Floats:
        return (self.end_s - self.start_s) / HOUR_S

    @cached_property
    def of_step(self) -> Ints:
        """The period that each step lies in."""
        return np.repeat(np.arange(len(self)), self.steps)

    def mean(self, per_step: Floats) -> Floats:
        """From one value per step to one per period."""
        if len(per_step) == len(self.steps):
            return per_step
        means: Floats = np.add.reduceat(per_step, self.first_step) / self.steps
        return means


def _growing(steps: int, count: int) -> Ints:
    """Split `steps` into `count` whole lengths of at least one, which grow in a straight line."""
    ends = np.arange(count + 1) + np.rint((steps - count) * np.linspace(0, 1, count + 1) ** 2)
    return np.sort(np.diff(ends)).astype(np.int64)
