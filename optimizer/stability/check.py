"""The check itself: outage states times error samples, summed to one probability with its interval."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from grid.arrays import Floats
from grid.forecasts import Forecast
from grid.plan import Plan
from grid.site import Site
from optimizer.stability.copper import copper_plate
from optimizer.stability.errors import thinned
from optimizer.stability.outages import Outages, outage_states
from optimizer.stability.ranges import Ranges, electric_assets, ranges_of
from optimizer.stability.result import Risk, Stability

Z_95 = 1.96
ROUNDING = 1e-12
RARE = 2e-5  # the rarest states, up to this probability in all, meet only a few of the error samples
MIN_SAMPLES = 16
MAX_CELLS = 1_000_000  # states times samples in one stratum
CACHED_COMMITMENTS = 128
MAX_RISKS = 500


@dataclass
class _Stratum:
    """States that meet the same error samples."""

    rows: slice
    lost_share: csr_array
    samples: int


@dataclass
class _Commitment:
    """What follows from the running machines and standing lines alone, and so serves many plans."""

    outages: Outages
    lost: list[tuple[str, ...]]
    strata: dict[int, list[_Stratum]] = field(default_factory=dict)
    """By the number of error samples."""


class StabilityCheck:
    """Assesses plans for one site. The result depends on the seed and the arguments, never on earlier calls."""

    def __init__(self, site: Site, seed: int = 0) -> None:
        self._site = site
        self._seed = seed
        self._offset = np.random.default_rng(seed).random()
        self._rows = electric_assets(site)
        self._names = [*self._rows, *site.lines]
        units = [*(site.assets[name] for name in self._rows), *site.lines.values()]
        self._chances = np.array([unit.failure_probability(site.step_s) for unit in units])
        self._commitment = lru_cache(CACHED_COMMITMENTS)(self._new_commitment)

    def assess(self, plan: Plan, forecast: Forecast, lines_out: frozenset[str] = frozenset()) -> Stability:
        """The probability that the plan's reserve can balance every electric bus in this step."""
        ranges = ranges_of(self._site, self._rows, plan, forecast)
        commitment = self._commitment(ranges.running, frozenset(lines_out))
        outages = commitment.outages
        by_state = np.zeros((4, len(outages.states)))  # given each state: up, down, congestion, unserved kW
        error_std = 0.0
        for stratum in self._strata(commitment, len(ranges.weights)):
            seen = ranges
            if stratum.samples < len(ranges.weights):
                seen = ranges.of_samples(*thinned(ranges.weights, stratum.samples, self._offset))
            up, down, unserved_kw = copper_plate(stratum.lost_share, seen)
            for row, cells in ((0, up), (1, down), (3, unserved_kw)):
                by_state[row, stratum.rows] = cells @ seen.weights
            if len(seen.weights) > 1:
                by_sample = outages.probability[stratum.rows] @ (up + down)
                error_std += float(np.linalg.norm(seen.weights * (by_sample - by_sample @ seen.weights)))
        return self._summary(commitment, by_state, error_std**2, _tail_weight(ranges))

    def _new_commitment(self, running: tuple[int, ...], lines_out: frozenset[str]) -> _Commitment:
        counts = np.array([*running, *(name not in lines_out for name in self._site.lines)], dtype=np.int64)
        outages = outage_states(counts, self._chances, self._seed)
        lost = [tuple(self._names[unit] for unit, count in state for _ in range(count)) for state in outages.states]
        return _Commitment(outages, lost)

    def _strata(self, commitment: _Commitment, samples: int) -> list[_Stratum]:
        if samples not in commitment.strata:
            outages = commitment.outages
            commitment.strata = {
                samples: [
                    _Stratum(rows, outages.lost_share[rows, : len(self._rows)], count)
                    for rows, count in _allocation(outages.probability, samples, MAX_CELLS)
                ]
            }
        return commitment.strata[samples]

    def _summary(self, commitment: _Commitment, by_state: Floats, variance: float, weight: float) -> Stability:
        outages = commitment.outages
        unstable = by_state[0] + by_state[1] + by_state[2]
        totals = unstable * outages.probability
        risk = min(float(totals.sum()), 1.0)
        least, most = _interval(risk, variance + outages.variance(unstable), max(weight, outages.draw_probability))
        order = (-totals).argsort(kind="stable")[: min(np.count_nonzero(totals > ROUNDING / 1000), MAX_RISKS)]
        probability = outages.probability[order]
        lost = map(commitment.lost.__getitem__, order.tolist())
        risks = tuple(map(Risk, lost, probability.tolist(), *(by_state[:3, order] * probability).tolist()))
        unserved_kwh = max(float(by_state[3] @ outages.probability), 0.0) * self._site.step_h
        return Stability(1 - risk, 1 - most, 1 - least, unserved_kwh, risks)


def _allocation(probability: Floats, samples: int, max_cells: int) -> list[tuple[slice, int]]:
    """Split the states into the likely ones, which meet all samples, and the rest, with the number that they meet."""
    rest = np.cumsum(probability[::-1])[::-1]
    likely = max(1, min(int(np.count_nonzero(rest > RARE)), max_cells // samples))
    if samples <= MIN_SAMPLES or likely == len(probability):
        return [(slice(None), samples)]
    affordable = min(int(MIN_SAMPLES * rest[likely] / RARE), max_cells // (len(probability) - likely), samples)
    return [(slice(likely), samples), (slice(likely, None), max(affordable, MIN_SAMPLES))]


def _tail_weight(ranges: Ranges) -> float:
    """The weight of the outermost learned samples: errors rarer than that may exist, but were never seen."""
    if len(ranges.weights) == 1:
        return 0.0
    ends = [(ranges.high_kw.sum(axis=0)), -ranges.low_kw.sum(axis=0)]
    return max((float(ranges.weights[end.argmin()]) for end in ends if end.min() < end.max()), default=0.0)


def _interval(risk: float, variance: float, weight: float) -> tuple[float, float]:
    """The 95 % interval of a risk estimated from draws that each stand for the probability `weight`.

    On the side where events may have been missed it is Wilson's score bound, which stays wide when no draw failed.
    """
    plain = Z_95 * math.sqrt(variance) + ROUNDING
    unseen = Z_95**2 * weight / 2
    wide = unseen + math.hypot(plain, unseen)
    below, above = (plain, wide) if risk < 0.5 else (wide, wide)
    return max(risk - below, 0.0), min(risk + above, 1.0)
