"""Outage states: the likely ones listed with their exact probabilities, and the rest sampled."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln, xlog1py, xlogy

from grid.arrays import Floats, Ints

MAX_ORDER = 8
NEGLIGIBLE = 1e-7  # beyond double outages, listing stops once the rest is no likelier than this
MIN_DRAWS = 4
DRAW_PROBABILITY = 5e-8  # the probability that one draw stands for, as far as `max_draws` allows
MAX_DRAW_CELLS = 4_000_000

State = tuple[tuple[int, int], ...]
"""Each unit that loses machines, and how many."""


@dataclass(frozen=True)
class Outages:
    """Distinct states, the likeliest first. A unit is a group of identical machines, or a line."""

    states: list[State]
    lost_share: csr_array
    """States by units."""
    probability: Floats
    """Exact for a listed state; for a sampled one, that of all the draws which gave it. They sum to 1."""
    draws: Floats
    """How often each state was drawn; 0 for a listed one."""
    draw_probability: float
    """The probability that one draw stands for; 0 if all states are listed."""

    def variance(self, values: Floats) -> float:
        """The variance of `probability @ values` that comes from sampling."""
        count = self.draws.sum()
        if not count:
            return 0.0
        spread = self.draws @ (values - self.draws @ values / count) ** 2
        return float(self.draw_probability**2 * spread * count / (count - 1))


def outage_states(counts: Ints, chances: Floats, seed: int, max_listed: int, max_draws: int) -> Outages:
    """The states of units with `counts` machines, each of which is out with its unit's chance."""
    units = np.flatnonzero((counts > 0) & (chances > 0))
    chances = np.minimum(chances, 1 - 1e-12)  # so that the odds of failing are finite
    tables = [_binomial(int(counts[unit]), chances[unit]) for unit in units]
    at_least = _at_least(tables)
    listed, order = _listed(units, counts, at_least[0], max_listed)
    log_none = float(xlog1py(counts, -chances).sum())
    log_odds = {int(unit): np.maximum(table, -1e4) - table[0] for unit, table in zip(units, tables, strict=True)}
    rows = [(math.exp(log_none + sum(log_odds[unit][k] for unit, k in state)), 0, state) for state in listed]

    rest, draw_probability = float(at_least[0, order + 1]), 0.0
    if rest > 0:
        most = min(max_draws, MAX_DRAW_CELLS // len(units))
        count = max(MIN_DRAWS, min(int(rest / DRAW_PROBABILITY), most))
        draw_probability = rest / count
        drawn = _drawn(units, tables, at_least, order + 1, count, np.random.default_rng(seed))
        rows += [(times * draw_probability, times, state) for state, times in drawn.items()]

    rows.sort(key=lambda row: -row[0])
    probability, draws, states = zip(*rows, strict=True)
    return Outages(
        list(states), _lost_share(states, counts), np.array(probability), np.array(draws, float), draw_probability
    )


def _binomial(count: int, chance: float) -> Floats:
    """The logarithm of the probability of losing 0, 1, ... `count` machines."""
    lost = np.arange(count + 1)
    ways = gammaln(count + 1) - gammaln(lost + 1) - gammaln(count - lost + 1)
    table: Floats = ways + xlogy(lost, chance) + xlog1py(count - lost, -chance)
    return table


def _still_needed(table: Floats) -> Ints:
    """Entry [m, k]: the failures that later units must add, if m were needed and this one loses k."""
    needed: Ints = np.arange(MAX_ORDER + 2)[:, None] - np.arange(len(table))
    return needed.clip(min=0)


def _at_least(tables: list[Floats]) -> Floats:
    """Entry [i, m]: the probability of m or more failures from unit i on. Only sums, so tiny values stay exact."""
    at_least = np.zeros((len(tables) + 1, MAX_ORDER + 2))
    at_least[-1, 0] = 1.0
    for index in reversed(range(len(tables))):
        at_least[index] = at_least[index + 1][_still_needed(tables[index])] @ np.exp(tables[index])
    return at_least


def _listed(units: Ints, counts: Ints, at_least: Floats, max_listed: int) -> tuple[list[State], int]:
    """All states up to some number of failures, and that number."""
    states: list[State] = [()]
    for order in range(1, MAX_ORDER + 1):
        too_many = order > 1 and len(states) + math.comb(len(units) + order - 1, order) > max_listed
        if too_many or at_least[order] <= (NEGLIGIBLE if order > 2 else 0):
            return states, order - 1
        for machines in combinations_with_replacement(units.tolist(), order):
            state = tuple((unit, machines.count(unit)) for unit in dict.fromkeys(machines))
            if all(lost <= counts[unit] for unit, lost in state):
                states.append(state)
    return states, MAX_ORDER


def _drawn(
    units: Ints, tables: list[Floats], at_least: Floats, least: int, count: int, random: np.random.Generator
) -> Counter[State]:
    """Draw states with `least` or more failures, one unit at a time, each given what the draw still needs."""
    needed = np.full(count, least)
    lost = np.zeros((count, len(units)), dtype=np.int16)
    for index, table in enumerate(tables):
        reached = np.cumsum(np.exp(table) * at_least[index + 1][_still_needed(table)], axis=1)
        levels = random.random(count) * reached[needed, -1]
        for need in range(least + 1):
            alike = needed == need
            lost[alike, index] = reached[need, :-1].searchsorted(levels[alike], side="right")
        needed = np.maximum(needed - lost[:, index], 0)
    draws, columns = np.nonzero(lost)
    entries = list(zip(units[columns].tolist(), lost[draws, columns].tolist(), strict=True))
    return Counter(tuple(entries[start:end]) for start, end in pairwise(draws.searchsorted(range(count + 1)).tolist()))


def _lost_share(states: tuple[State, ...], counts: Ints) -> csr_array:
    units, lost = np.array([entry for state in states for entry in state], dtype=np.int64).reshape(-1, 2).T
    starts = np.cumsum([0, *map(len, states)])
    return csr_array((lost / counts[units], units.copy(), starts), shape=(len(states), len(counts)))
