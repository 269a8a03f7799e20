"""The check itself: outage states times error samples, summed to one probability with its interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from grid.arrays import Floats
from grid.forecasts import Forecast
from grid.plan import Plan
from grid.site import Site
from optimizer.stability.copper import copper_plate
from optimizer.stability.network import NetworkJudge, NetworkStates
from optimizer.stability.outages import Outages, outage_states
from optimizer.stability.ranges import Ranges, electric_assets, ranges_of
from optimizer.stability.result import Z_95, Risk, Stability

ROUNDING = 1e-10
RARE = 1e-5  # the rarest states, up to this probability in all, meet only a few of the error samples
MIN_SAMPLES = 16
MAX_CELLS = 2_000_000  # states times samples times buses in one stratum
STATES_ON_ONE_BUS = (2000, 20_000)  # the most that are listed, and drawn
STATES_ON_NETWORK = (1000, 2000)
CACHED_COMMITMENTS = 512
CACHED_STATES = 50_000
MAX_RISKS = 500


@dataclass
class _Stratum:
    """States that meet the same error samples."""

    rows: slice
    lost_share: csr_array
    samples: int
    on_network: NetworkStates | None


@dataclass
class _Commitment:
    """What follows from the running machines and standing lines alone, and so serves many plans."""

    outages: Outages
    lost: Callable[[int], tuple[str, ...]]
    """The names in a state, worked out when first asked for."""
    lines_out: frozenset[str]
    strata: dict[int, list[_Stratum]] = field(default_factory=dict)
    """By the number of error samples."""


@dataclass
class _Findings:
    """What the strata add up to."""

    by_state: Floats
    """Given each state: the chances of `up`, `down` and `congestion`, and the unserved kW."""
    error_std: float = 0.0
    """Of the risk, from having only samples of the errors. The strata share them, so their deviations add."""
    draw_probability: float = 0.0
    """The most that one draw of any kind stands for."""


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
        self._network = NetworkJudge(site, self._offset) if len(site.electric_buses) > 1 else None
        self._commitments: dict[tuple[tuple[int, ...], frozenset[str]], _Commitment] = {}

    def assess(self, plan: Plan, forecast: Forecast, lines_out: frozenset[str] = frozenset()) -> Stability:
        """The probability that the plan's reserve can balance every electric bus in this step."""
        ranges = ranges_of(self._site, self._rows, plan, forecast)
        commitment = self._commitment(ranges.running, frozenset(lines_out))
        found = _Findings(np.zeros((4, len(commitment.outages.states))))
        for stratum in self._strata(commitment, len(ranges.weights)):
            self._judge(stratum, commitment.outages.probability[stratum.rows], ranges, found)
        found.draw_probability = max(found.draw_probability, commitment.outages.draw_probability, _tail_weight(ranges))
        return self._summary(commitment, found)

    def _judge(self, stratum: _Stratum, probability: Floats, ranges: Ranges, found: _Findings) -> None:
        if stratum.samples < len(ranges.weights):
            ranges = ranges.thinned(stratum.samples, self._offset)
            found.draw_probability += float(probability.sum()) / stratum.samples
        up, down, unserved_kw = copper = copper_plate(stratum.lost_share, ranges)
        by_state, unstable = found.by_state[:, stratum.rows], up + down
        if self._network and stratum.on_network:
            congested, unserved_kw, doubt = self._network.congestion(stratum.on_network, probability, ranges, copper)
            by_state[2] = congested @ ranges.weights
            unstable += congested
            found.draw_probability += doubt
        by_state[0], by_state[1], by_state[3] = up @ ranges.weights, down @ ranges.weights, unserved_kw @ ranges.weights
        if len(ranges.weights) > 1:
            by_sample = probability @ unstable
            found.error_std += float(np.linalg.norm(ranges.weights * (by_sample - by_sample @ ranges.weights)))

    def _commitment(self, running: tuple[int, ...], lines_out: frozenset[str]) -> _Commitment:
        known = self._commitments
        if (running, lines_out) not in known:
            states = sum(len(commitment.outages.states) for commitment in known.values())
            if len(known) >= CACHED_COMMITMENTS or states > CACHED_STATES:
                known.clear()
            known[running, lines_out] = self._new_commitment(running, lines_out)
        return known[running, lines_out]

    def _new_commitment(self, running: tuple[int, ...], lines_out: frozenset[str]) -> _Commitment:
        counts = np.array([*running, *(name not in lines_out for name in self._site.lines)], dtype=np.int64)
        budget = STATES_ON_NETWORK if self._network else STATES_ON_ONE_BUS
        outages = outage_states(counts, self._chances, self._seed, *budget)
        names = self._names
        lost = cache(lambda row: tuple(names[unit] for unit, count in outages.states[row] for _ in range(count)))
        return _Commitment(outages, lost, lines_out)

    def _strata(self, commitment: _Commitment, samples: int) -> list[_Stratum]:
        if samples not in commitment.strata:
            outages, strata = commitment.outages, []
            for rows, count in _allocation(outages.probability, samples, MAX_CELLS // len(self._site.electric_buses)):
                lost_share = outages.lost_share[rows]
                on_network = self._network.arrange(lost_share, commitment.lines_out) if self._network else None
                strata.append(_Stratum(rows, lost_share[:, : len(self._rows)], count, on_network))
            commitment.strata = {samples: strata}
        return commitment.strata[samples]

    def _summary(self, commitment: _Commitment, found: _Findings) -> Stability:
        outages, by_state = commitment.outages, found.by_state
        unstable = by_state[0] + by_state[1] + by_state[2]
        totals = unstable * outages.probability
        value = max(1 - float(totals.sum()), 0.0)
        margin = _margin(found.error_std**2 + outages.variance(unstable), found.draw_probability)
        order = (-totals).argsort(kind="stable")[: min(np.count_nonzero(totals > 1e-14), MAX_RISKS)]
        probability = outages.probability[order]
        lost = map(commitment.lost, order.tolist())
        risks = tuple(map(Risk, lost, probability.tolist(), *(by_state[:3, order] * probability).tolist()))
        unserved_kwh = max(float(by_state[3] @ outages.probability), 0.0) * self._site.step_h
        return Stability(value, max(value - margin, 0.0), min(value + margin, 1.0), unserved_kwh, risks)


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
    ends = [ranges.high_kw.sum(axis=0), -ranges.low_kw.sum(axis=0)]
    return max((float(ranges.weights[end.argmin()]) for end in ends if end.min() < end.max()), default=0.0)


def _margin(variance: float, draw_probability: float) -> float:
    """Half the 95 % interval. Like Wilson's score bound, it stays wide when all draws came out the same way."""
    unseen = Z_95**2 * draw_probability / 2
    return unseen + math.sqrt(Z_95**2 * variance + unseen**2) + ROUNDING
