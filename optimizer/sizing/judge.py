"""What one design costs in a year, with whole machines, and whether it is enough."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from grid.arrays import Floats, Ints
from grid.site import Connection, Site, Storage, signal_key
from grid.units import DAY_S, YEAR_S
from optimizer.linear import Search
from optimizer.milp import Cover
from optimizer.milp.periods import Periods
from optimizer.sizing.grouping import Groups, clusters, extreme_steps, features, stretches, typical
from optimizer.sizing.margins import cover_for, cover_within
from optimizer.sizing.operation import ENOUGH, IMPOSSIBLE, Operation, Scale
from optimizer.sizing.solving import WarmSolvers, exact, exact_in_order, least_failing, relaxed
from optimizer.sizing.space import AT_ONCE_STEPS, Design, Space, can_be_built, has_memory, is_lumpy

DAY_PERIODS = 24
SMALL_PERIODS = 400
FEWEST_STRETCHES = 1500  # four a day, over a year


@dataclass(frozen=True)
class Detail:
    """How closely to look."""

    rows: int
    """The size of a program whose periods are in order of time."""
    clusters: int
    """The most periods, where their order does not matter."""
    at_once: int
    """Up to this many steps, whole machines are planned in one program."""
    days: int
    """Beyond that, on this many typical days."""


ROUGH = Detail(rows=0, clusters=200, at_once=48, days=12)
CLOSE = Detail(rows=55_000, clusters=2000, at_once=AT_ONCE_STEPS, days=24)


@dataclass(frozen=True)
class Verdict:
    """A design's costs per year."""

    design: Design
    failing: int
    """ENOUGH, LACKS_RESERVE, SHEDS (which includes a surplus that nothing can take) or IMPOSSIBLE."""
    annuities: float
    operating_cost: float = 0.0
    penalties: float = 0.0

    @property
    def annual_cost(self) -> float:
        return self.annuities + self.operating_cost


class Judge:
    """Judges the designs of one space at one level of detail."""

    def __init__(self, space: Space, detail: Detail) -> None:
        self.space, self.scale, self._detail = space, Scale.of(space), detail
        site, timeline = space.site, space.timeline
        self.per_year = YEAR_S / (timeline.steps * timeline.step_s)
        self._points, self._extremes = features(site, timeline), extreme_steps(site, timeline)
        self.in_order = has_memory(site)
        self.at_once = self.in_order and timeline.steps <= detail.at_once
        if self.in_order:
            count = max(detail.rows // self._rows_per_period(), FEWEST_STRETCHES)
            self.groups = stretches(self._points, count, self._extremes)
        else:
            self.groups = clusters(self._points, detail.clusters, self._extremes)
        self.is_small = len(self.groups.steps) <= SMALL_PERIODS
        self.values = self.groups.means(timeline.values)
        # Only near periods let an export earn more than an import costs.
        prices = (
            [self.values[signal_key(n, f"{w}_price")] for w in ("import", "export")] for n in site.of_kind(Connection)
        )
        self._sells_dearer = any((sold > bought).any() for bought, sold in prices)
        self.is_lumpy = is_lumpy(site) or self._sells_dearer
        self.is_sampled = self.is_lumpy and self.in_order and not self.at_once
        self._years, self._days = WarmSolvers(), WarmSolvers()

    def _rows_per_period(self) -> int:
        space, few = self.space, 20
        values = {key: np.resize(series, few) for key, series in space.timeline.values.items()}
        periods = Periods(space.site.step_s, np.ones(few, dtype=np.int64), 0)
        matrix = Operation(space.site, periods, self.scale, space.timeline.start).matrix(values, Cover())
        return max(len(matrix.row_high) // few, 1)

    def rank(self, verdict: Verdict) -> tuple[int, float]:
        """Lower is better: no saving makes up for falling short."""
        operating_cost = verdict.operating_cost * self.space.counts_operation
        return verdict.failing, verdict.annuities + operating_cost + verdict.penalties

    def periods(self, whole: bool) -> Periods:
        steps = self.groups.steps
        return Periods(self.space.site.step_s, steps, len(steps) * whole)

    def verdict(self, design: Design, rival: Verdict | None = None) -> Verdict | None:
        """None if the design cannot beat `rival` even with fractions of machines."""
        space = self.space
        site, annuities = space.site_at(design), space.annuities(design)
        if not can_be_built(site):
            return Verdict(design, IMPOSSIBLE, math.inf)
        values = space.values_at(site, self.values)
        cover = cover_for(space, site, values)
        operation = Operation(site, self.periods(whole=False), self.scale, space.timeline.start)
        matrix = operation.matrix(values, cover)
        failing, x = relaxed(operation, matrix, self._years)
        bound = Verdict(design, failing, annuities, *np.multiply(operation.costs(matrix, x), self.per_year).tolist())
        if rival and self.rank(bound) >= self.rank(rival) and not self._sells_dearer:
            return None
        if failing == IMPOSSIBLE or not self.is_lumpy:
            return bound
        if not self.in_order:
            failing, costs = self._period_by_period(site, values, cover)
        elif self.at_once:
            operation = Operation(site, self.periods(whole=True), self.scale, space.timeline.start)
            matrix = operation.matrix(values, cover)
            failing, x = least_failing(operation, matrix, exact_in_order, failing)
            costs = np.array(operation.costs(matrix, x))
        else:
            worse, extra = self._cost_of_wholeness(site, operation.levels_kwh(x))
            failing, costs = max(failing, worse), operation.costs(matrix, x) + extra
        operating_cost, penalties = (costs * self.per_year).tolist()
        return replace(bound, failing=failing, operating_cost=operating_cost, penalties=penalties)

    def _period_by_period(self, site: Site, values: Mapping[str, Floats], cover: Cover) -> tuple[int, Floats]:
        one_step = Periods(site.step_s, np.ones(1, dtype=np.int64), 1)
        operation = Operation(site, one_step, self.scale, self.space.timeline.start)
        worst, costs, solve = ENOUGH, np.zeros(2), partial(exact, search=Search())
        for index, steps in enumerate(self.groups.steps):
            now = slice(index, index + 1)
            matrix = operation.matrix({key: series[now] for key, series in values.items()}, cover_within(cover, now))
            failing, x = least_failing(operation, matrix, solve)
            worst, costs = max(worst, failing), costs + np.multiply(operation.costs(matrix, x), steps)
        return worst, costs

    @cached_property
    def _sample(self) -> tuple[Periods, Ints, Floats]:
        """The periods of a day, the first steps of typical and extreme days, and how many days each stands for."""
        timeline = self.space.timeline
        length = min(timeline.steps, max(round(DAY_S / timeline.step_s), DAY_PERIODS))
        lengths = Groups(np.arange(length) * min(DAY_PERIODS, length) // length).steps
        count = timeline.steps // length
        days = self._points[: count * length].reshape(count, -1)
        groups = clusters(days, self._detail.days, np.unique((self._extremes // length).clip(max=count - 1)))
        weights = groups.steps.astype(float) * (timeline.steps / (count * length))
        return Periods(timeline.step_s, lengths, len(lengths)), typical(days, groups) * length, weights

    def _cost_of_wholeness(self, site: Site, levels_kwh: Mapping[str, Floats]) -> tuple[int, Floats]:
        """What whole machines, starts and timers add on the sampled days, each begun at the levels of the long plan."""
        periods, firsts, weights = self._sample
        timeline, size = self.space.timeline, len(periods)
        values = {
            key: np.concatenate([periods.mean(series[first : first + len(periods.of_step)]) for first in firsts])
            for key, series in self.space.values_at(site, timeline.values).items()
        }
        cover, ends = cover_for(self.space, site, values), np.cumsum(self.groups.steps)
        loose, whole = (
            Operation(site, replace(periods, near=near), self.scale, timeline.start, excerpt=True) for near in (0, size)
        )
        worst, extra = ENOUGH, np.zeros(2)
        for day, (first, weight) in enumerate(zip(firsts.tolist(), weights, strict=True)):
            now = slice(day * size, (day + 1) * size)
            given = {key: series[now] for key, series in values.items()}, cover_within(cover, now)
            planned = {name: float(np.interp(first, ends, kwh, period=ends[-1])) for name, kwh in levels_kwh.items()}
            # With whole machines the day before would have ended otherwise, so a full or empty store is no proof.
            for levels in (planned, _half_full(site, planned)):
                matrix = loose.matrix(*given, start=timeline.time(first), levels_kwh=levels)
                unavoidable, x = relaxed(loose, matrix, self._days)
                less = loose.costs(matrix, x)
                matrix = whole.matrix(*given, start=timeline.time(first), levels_kwh=levels)
                failing, x = least_failing(whole, matrix, self._days.rounded, unavoidable)
                if failing == ENOUGH:
                    break
            added = np.subtract(whole.costs(matrix, x), less) * weight
            worst = max(worst, failing if failing > unavoidable else ENOUGH)
            extra += [added[0], max(added[1], 0.0) * (failing > unavoidable)]
        return worst, extra


def _half_full(site: Site, stores: Mapping[str, float]) -> dict[str, float]:
    found = {name: site.of_kind(Storage)[name] for name in stores}
    return {name: store.capacity_kwh * (store.min_level + store.max_level) / 2 for name, store in found.items()}
