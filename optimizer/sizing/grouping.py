"""Fewer periods than steps: like steps are merged, and those that decide whether a plant is enough are kept apart."""

import heapq
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from grid.arrays import Floats, Ints
from grid.forecasts import Timeline
from grid.site import Load, Renewable, Site


@dataclass(frozen=True, eq=False)
class Groups:
    """A partition of a series' steps."""

    of_step: Ints

    @property
    def steps(self) -> Ints:
        return np.bincount(self.of_step)

    def means(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        steps = self.steps
        return {key: np.bincount(self.of_step, per_step) / steps for key, per_step in values.items()}


def features(site: Site, timeline: Timeline) -> Floats:
    """Steps by series, each in its own standard deviations. The loads of one carrier count as one series."""
    loads = site.of_kind(Load)
    series = [*_demands_kw(site, timeline), *(values for key, values in timeline.values.items() if key not in loads)]
    varying = [(values - values.mean()) / values.std() for values in series if np.ptp(values) > 0]
    return np.column_stack(varying or [np.zeros(timeline.steps)])


def extreme_steps(site: Site, timeline: Timeline) -> Ints:
    """The steps of the highest and the lowest demand, less what little or much PV and wind would give."""
    supplies = [timeline.values[name] for name in site.of_kind(Renewable) if timeline.values[name].any()]
    supplies += [np.sum([supply / supply.max() for supply in supplies], axis=0)] if len(supplies) > 1 else []
    found = []
    for demand_kw in _demands_kw(site, timeline):
        found += [demand_kw.argmax(), demand_kw.argmin()]
        for supply in supplies:
            rests_kw = [demand_kw - supply * (share * demand_kw.max() / supply.max()) for share in (0.3, 1, 5)]
            found += [rest_kw.argmax() for rest_kw in rests_kw]
    return np.unique(np.array(found, dtype=np.int64))


def _demands_kw(site: Site, timeline: Timeline) -> list[Floats]:
    by_carrier: dict[str, Floats] = {}
    for name, load in site.of_kind(Load).items():
        by_carrier[site.buses[load.bus]] = timeline.values[name] + by_carrier.get(site.buses[load.bus], 0.0)
    return list(by_carrier.values())


def stretches(points: Floats, count: int, apart: Ints) -> Groups:
    """Merge neighbours in time until about `count` are left, those first that differ least (Ward's criterion)."""
    of_step = np.arange(len(points))
    while (excess := of_step[-1] + 1 - count) > 0:
        steps = np.bincount(of_step)
        means = np.add.reduceat(points, np.cumsum(steps) - steps) / steps[:, None]
        loss = (np.diff(means, axis=0) ** 2).sum(axis=1) * steps[1:] * steps[:-1] / (steps[1:] + steps[:-1])
        loss[np.clip(np.append(of_step[apart], of_step[apart] - 1), 0, len(loss) - 1)] = np.inf
        merged = np.zeros(len(loss) + 2, dtype=bool)
        for pair in np.argsort(loss, kind="stable")[: min(excess, len(loss) // 10 + 1)].tolist():
            merged[pair + 1] = np.isfinite(loss[pair]) and not (merged[pair] or merged[pair + 2])
        if not merged.any():
            break
        of_step = (np.cumsum(~merged[:-1]) - 1)[of_step]
    return Groups(of_step)


def clusters(points: Floats, count: int, apart: Ints) -> Groups:
    """Up to `count` groups of like points, beside those kept apart: the widest is split again and again."""
    labels = np.zeros(len(points), dtype=np.int64)
    labels[apart] = -1 - np.arange(len(apart))
    widest: list[tuple[float, int, Ints]] = []

    def offer(members: Ints, label: int) -> None:
        labels[members] = label
        if len(members) and np.ptp(points[members], axis=0).max() > 1e-9:
            heapq.heappush(widest, (-points[members].var(axis=0).sum() * len(members), label, members))

    offer(np.flatnonzero(labels == 0), 0)
    for new in range(1, count):
        if not widest:
            break
        _, label, members = heapq.heappop(widest)
        centred = points[members] - points[members].mean(axis=0)
        above = centred @ np.linalg.svd(centred, full_matrices=False)[2][0] > 0
        offer(members[~above], label)
        offer(members[above], new)
    return Groups(np.unique(labels, return_inverse=True)[1])


def typical(points: Floats, groups: Groups) -> Ints:
    """For each group, the member nearest to its mean."""
    members = (np.flatnonzero(groups.of_step == group) for group in range(len(groups.steps)))
    return np.array([own[((points[own] - points[own].mean(axis=0)) ** 2).sum(axis=1).argmin()] for own in members])
