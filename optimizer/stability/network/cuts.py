"""Cuts: linear conditions that every balanced state must meet.

Give each bus a price p, and let h be the most that p . injections can be within the line limits. No balance exists if
even the cheapest injections exceed h:

    max(p, 0) . low - max(-p, 0) . high - (p . swing) z > h

By Farkas's lemma some p shows this whenever no balance exists, and a finite list of prices serves all cases.
"""

import math
from itertools import combinations, product

import numpy as np

from grid.arrays import Bools, Floats, Ints
from grid.network import flow_factors, incidence, islands
from grid.site import Load, Site
from optimizer.stability.copper import FAR_Z, NO_SWING_KW, slack
from optimizer.stability.network.window import BusRanges, Out, Topologies, Window

MAX_PRICES = 800
MAX_TABLE = 4_000_000  # numbers in the cuts of all single and double line outages
MAX_BLOCK = 1_000_000
_ZERO = 1e-9
_NOTABLE_Z = 5.5  # a cut that binds only further out adds nothing to the unserved energy


def as_cuts(prices: Floats, most_kw: Floats) -> Floats:
    """One row for each price vector: the factors of low, high and 1 in the violation."""
    return np.concatenate([np.maximum(prices, 0), np.minimum(prices, 0), -most_kw[..., None]], axis=-1)


class CompleteCuts:
    """All cuts that a small network needs, for any set of lost lines."""

    def __init__(self, site: Site) -> None:
        self._site = site
        buses = site.electric_buses
        self._ends = incidence(site, buses)
        self._limits_kw = np.array([line.limit_kw for line in site.lines.values()])
        self._flexible = {asset.bus for asset in site.assets.values() if not isinstance(asset, Load)} & set(buses)
        lines = len(site.lines)
        most = min(MAX_PRICES, MAX_TABLE // ((2 * len(buses) + 1) * (1 + lines * (lines + 1))))
        self._has_loops = site.has_reactances and lines > len(buses) - len(islands(site))
        self._sets = np.zeros((0, len(buses))) if self._has_loops else _connected_sets(self._ends, most)
        self.affordable = (
            math.comb(len(self._flexible) + lines, lines) if self._has_loops else len(self._sets)
        ) <= most

    def cuts(self, out: Out) -> Floats:
        """All but the two of the copper plate."""
        if self._has_loops:
            prices, most_kw = self._flow_prices(out)
        else:  # Gale's theorem: no set of buses may need more than its lines can carry
            standing_kw = np.array([0.0 if line in out else limit for line, limit in enumerate(self._limits_kw)])
            prices, most_kw = self._sets, np.abs(self._sets @ self._ends.T) @ standing_kw
        local = np.ptp(prices, axis=1) > _ZERO
        prices, most_kw = prices[local], most_kw[local]
        return as_cuts(np.concatenate([prices, -prices]), np.tile(most_kw, 2))

    def _flow_prices(self, out: Out) -> tuple[Floats, Floats]:
        """With DC flow, k lines at their limits leave the price at zero on k buses that can still move."""
        site, buses = self._site, self._site.electric_buses
        names = [name for line, name in enumerate(site.lines) if line in out]
        factors = flow_factors(site, names)
        found = []
        for island in islands(site, names):
            inside = np.isin(buses, island)
            lines = [line for line, ends in enumerate(self._ends) if line not in out and ends[inside].any()]
            movable = [buses.index(bus) for bus in island if bus in self._flexible] or [buses.index(island[0])]
            found.append(np.append(inside, 0.0)[None])
            for count in range(1, min(len(lines), len(movable), len(island) - 1) + 1):
                choices = np.array(list(product(combinations(lines, count), combinations(movable, count))))
                found.append(self._vertices(factors, inside, choices[:, 0], choices[:, 1]))
        rows = np.concatenate(found)
        rows = rows[np.argsort(rows[:, -1])]  # of equal prices, keep the tightest
        signs = np.sign(rows[np.arange(len(rows)), (np.abs(rows) > _ZERO).argmax(axis=1)])
        _, first = np.unique(np.round(rows[:, :-1] * signs[:, None], 8) + 0.0, axis=0, return_index=True)
        return rows[first, :-1], rows[first, -1]

    def _vertices(self, factors: Floats, inside: Bools, lines: Ints, buses: Ints) -> Floats:
        """For each choice of lines and buses, the prices by bus, followed by h."""
        spans = np.concatenate([np.ones((len(lines), 1, len(inside))), factors[lines]], axis=1) * inside
        _, sizes, directions = np.linalg.svd(np.take_along_axis(spans, buses[:, None, :], axis=2).transpose(0, 2, 1))
        mix = directions[:, -1]
        prices = np.einsum("cl,clb->cb", mix, spans)
        prices[np.abs(prices) < _ZERO] = 0.0
        rows = np.column_stack([prices, (np.abs(mix[:, 1:]) * self._limits_kw[lines]).sum(axis=1)])
        scale = np.abs(prices).max(axis=1)
        sound = (sizes[:, -1] > _ZERO) & (scale > _ZERO)
        vertices: Floats = rows[sound] / scale[sound, None]
        return vertices


def _connected_sets(ends: Floats, most: int) -> Floats:
    """Sets by buses: every set of buses that lines connect. Stops once there are more than `most`."""
    neighbours = [np.flatnonzero(row).tolist() for row in ends.T @ ends]
    sets = [frozenset([bus]) for bus in range(len(neighbours))]
    seen = set(sets)
    for members in sets:
        if len(sets) > most:
            break
        larger = [members | {bus} for bus in sorted({bus for member in members for bus in neighbours[member]})]
        sets += [grown for grown in larger if grown not in seen]
        seen.update(larger)
    return np.array([[bus in members for bus in range(len(neighbours))] for members in sets[: most + 1]], dtype=float)


def slopes_kw(cuts: Floats, swing_kw: Floats) -> Floats:
    """How each violation grows with z. One that z does not touch counts as a shortfall if more power would help."""
    buses = swing_kw.shape[-1]
    drawing = cuts[..., buses:-1]
    slope_kw = -np.einsum("...b,...b->...", cuts[..., :buses] + drawing, swing_kw)
    flat_kw = np.where(drawing.any(axis=-1), NO_SWING_KW, -NO_SWING_KW)
    return np.where(np.abs(slope_kw) > NO_SWING_KW, slope_kw, flat_kw)


def window_within(table: Floats, topologies: Topologies, ranges: BusRanges) -> tuple[Ints, Window]:
    """Apply a table of topologies by cuts. Returns the states that some cut can touch, and their window."""
    states, chosen = _in_reach(table, topologies, ranges)
    touched, rows = np.unique(states, return_inverse=True)
    cuts = table[topologies.of_state[states], chosen]
    slope_kw = slopes_kw(cuts, ranges.swing_kw[states])
    cuts[:, -1] -= slack(ranges.tolerance_kw, slope_kw)
    cuts /= np.abs(slope_kw)[:, None]
    near = ranges.of_states(touched)
    terms = np.concatenate([near.low_kw, near.high_kw, np.ones_like(near.low_kw[:, :1])], axis=1)
    rising = slope_kw > 0
    beyond_z, binding_kw = _worst(cuts[rising], slope_kw[rising], rows[rising], terms)
    least_z, _ = _worst(cuts[~rising], slope_kw[~rising], rows[~rising], terms)
    return touched, Window(least_z, -beyond_z, binding_kw)


def _in_reach(table: Floats, topologies: Topologies, ranges: BusRanges) -> tuple[Ints, Ints]:
    """The pairs of state and cut that would be violated if each bus met its own worst sample at once."""
    count, buses = ranges.swing_kw.shape
    box = np.ones((count, 2, 2 * buses + 1))
    reach_kw = FAR_Z * ranges.swing_kw[:, None] * np.array([[1.0], [-1.0]])
    box[:, :, :buses] = ranges.low_kw.max(axis=2)[:, None] + reach_kw
    box[:, :, buses:-1] = ranges.high_kw.min(axis=2)[:, None] + reach_kw
    violation_kw = np.empty((count, 2, table.shape[1]))
    for cuts, states in zip(table, topologies.states, strict=True):
        violation_kw[states] = box[states] @ cuts.T
    states, chosen = np.nonzero(np.maximum(violation_kw[:, 0], violation_kw[:, 1]) > ranges.tolerance_kw)
    return states, chosen


def _worst(cuts: Floats, slope_kw: Floats, states: Ints, terms: Floats) -> tuple[Floats, Floats]:
    """States by samples: the largest violation among each state's cuts (sorted by state), and that cut's slope."""
    count, width, samples = terms.shape
    places = 1 + np.arange(len(states)) - np.searchsorted(states, states)
    depth = 1 + int(places.max(initial=0))
    padded, padded_kw = np.zeros((count, depth, width)), np.zeros((count, depth))
    padded[:, :, -1] = -FAR_Z
    padded[states, places], padded_kw[states, places] = cuts, slope_kw
    worst, binding_kw = np.zeros((2, count, samples))
    stride = max(1, MAX_BLOCK // (depth * samples))
    for start in range(0, count, stride):
        block = slice(start, start + stride)
        violations = padded[block] @ terms[block]
        worst[block] = violations.max(axis=1)
        state, sample = np.nonzero(worst[block] > -_NOTABLE_Z)
        binding_kw[start + state, sample] = padded_kw[start + state, violations[state, :, sample].argmax(axis=1)]
    return worst, binding_kw
