"""A sufficient test: share each island's imbalance among its buses in proportion to their room, and watch the lines."""

from typing import NamedTuple

import numpy as np

from grid.arrays import Floats, Ints
from grid.network import flow_factors, islands
from grid.site import Site
from optimizer.stability.copper import FAR_Z, NO_SWING_KW
from optimizer.stability.network.window import BusRanges, Out

MAX_BLOCK = 200_000


class Layout(NamedTuple):
    """The network without some of its lines."""

    factors: Floats
    """Lines by buses."""
    islands: Floats
    """Islands by buses: 1 for a member."""


def layout_without(site: Site, out: Out) -> Layout:
    names = {name for line, name in enumerate(site.lines) if line in out}
    members = [[bus in island for bus in site.electric_buses] for island in map(set, islands(site, names))]
    return Layout(flow_factors(site, names), np.array(members, dtype=float))


def proven_window(layouts: list[Layout], limits_kw: Floats, ranges: BusRanges, start: Floats) -> tuple[Floats, Floats]:
    """The least and most z that this way balances, by state (one layout each) and sample; inf and -inf for none.

    Each bus begins at the share `start` of the way from its low to its high end.
    """
    counts = [len(layout.islands) for layout in layouts]
    states: Ints = np.repeat(np.arange(len(layouts)), counts)
    members = np.concatenate([layout.islands for layout in layouts])
    _, buses, samples = ranges.low_kw.shape
    least_z, most_z = np.empty((2, len(states), samples))
    stride = max(1, MAX_BLOCK // ((len(limits_kw) + 1) * max(samples, buses)))
    for first in range(0, len(states), stride):
        block = slice(first, first + stride)
        factors = np.array([layouts[state].factors for state in states[block]])
        # The sum over an island is one more flow, whose limit is zero.
        factors = np.concatenate([factors, np.ones((len(factors), 1, buses))], axis=1) * members[block, None]
        least_z[block], most_z[block] = _island_window(factors, limits_kw, ranges.of_states(states[block]), start)
    firsts = np.cumsum([0, *counts[:-1]])
    return _or_empty(np.maximum.reduceat(least_z, firsts), np.minimum.reduceat(most_z, firsts))


def _island_window(factors: Floats, limits_kw: Floats, ranges: BusRanges, start: Floats) -> tuple[Floats, Floats]:
    tolerance_kw = ranges.tolerance_kw
    room_kw = ranges.high_kw - ranges.low_kw
    flow_kw = factors @ (ranges.low_kw + start[:, None] * room_kw)
    swing_kw = factors @ ranges.swing_kw[:, :, None]
    surplus_kw, total_swing_kw = flow_kw[:, -1:], swing_kw[:, -1:]
    most_kw = limits_kw[:, None] + tolerance_kw
    windows = []
    for direction in (1 - start, -start):  # up, then down
        moved_kw = factors @ (direction[:, None] * room_kw)
        reach_kw = moved_kw[:, -1:]
        shares = moved_kw[:, :-1] / np.where(np.abs(reach_kw) > NO_SWING_KW, reach_kw, np.inf)
        ends_kw = np.minimum(reach_kw, 0) - tolerance_kw, np.maximum(reach_kw, 0) + tolerance_kw
        room = _between(-surplus_kw, total_swing_kw, *ends_kw)
        lines = _between(
            flow_kw[:, :-1] - shares * surplus_kw, shares * total_swing_kw - swing_kw[:, :-1], -most_kw, most_kw
        )
        windows.append(_or_empty(np.maximum(room[0], lines[0]), np.minimum(room[1], lines[1])))
    # What can be balanced is convex in z, so all between the two windows is safe too.
    return np.minimum(windows[0][0], windows[1][0]), np.maximum(windows[0][1], windows[1][1])


def _between(value_kw: Floats, slope_kw: Floats, low_kw: Floats, high_kw: Floats) -> tuple[Floats, Floats]:
    """The z for which `low <= value + slope * z <= high` all along the second axis."""
    inverse = 1 / np.where(np.abs(slope_kw) > NO_SWING_KW, slope_kw, NO_SWING_KW)
    one_z, other_z = (low_kw - value_kw) * inverse, (high_kw - value_kw) * inverse
    return np.minimum(one_z, other_z).max(axis=1, initial=-FAR_Z), np.maximum(one_z, other_z).min(axis=1, initial=FAR_Z)


def _or_empty(least_z: Floats, most_z: Floats) -> tuple[Floats, Floats]:
    empty = least_z > most_z
    return np.where(empty, np.inf, least_z), np.where(empty, -np.inf, most_z)
