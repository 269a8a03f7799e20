"""The search for the cheapest design that is enough.

A linear program proposes the sizes. Where that is not the whole truth (whole machines, a machine's own rating, the
margins of a stability target), other designs are tried: every combination of counts in a small problem, and steps
from the best design so far in any.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from grid.site import Converter, Load
from optimizer.sizing.judge import CLOSE, ROUGH, Judge, Verdict
from optimizer.sizing.operation import ENOUGH
from optimizer.sizing.proposal import propose
from optimizer.sizing.space import Design, Space

MAX_COMBINATIONS = 1000  # of counts alone; a twentieth of that where each needs its ratings chosen
MAX_TRIALS = 3000  # in a small problem; a twentieth of that in a large one
FINALISTS = 3
CLOSE_CALL = 0.02
FIRST_STEP = 0.24
# The finest step by whether a problem is small, and whether days are sampled, whose error outweighs finer ones.
FINEST_STEPS = {(True, False): 1e-4, (True, True): 0.02, (False, False): 0.01, (False, True): 0.1}


class _Trials:
    """Remembers the designs that it has judged."""

    def __init__(self, judge: Judge, tick: Callable[[], None]) -> None:
        self.judge, self._tick, self._sizes = judge, tick, judge.space.sizes
        self.is_small = judge.is_small
        self._left = MAX_TRIALS if self.is_small else MAX_TRIALS // 20
        self._verdicts: dict[Design, Verdict] = {}
        self._beaten: dict[Design, Verdict] = {}
        open_sizes = [index for index, size in enumerate(self._sizes) if size.high > size.low]
        self.counts = [index for index in open_sizes if self._sizes[index].is_count]
        self.ratings = [index for index in open_sizes if not self._sizes[index].is_count]

    def ranked(self) -> list[Verdict]:
        return sorted(self._verdicts.values(), key=self.judge.rank)

    def best_of(self, designs: Iterable[Design], best: Verdict | None = None) -> Verdict:
        rank = self.judge.rank
        for design in designs:
            hopeless = best and design in self._beaten and rank(best) <= rank(self._beaten[design])
            if design not in self._verdicts and not hopeless and (self._left > 0 or best is None):
                self._left -= 1
                self._tick()
                if verdict := self.judge.verdict(design, best):
                    self._verdicts[design] = verdict
                elif best:
                    self._beaten[design] = best
            if (verdict := self._verdicts.get(design)) and (best is None or _beats(rank(verdict), rank(best))):
                best = verdict
        assert best is not None
        return best

    def moved(self, design: Design, values: dict[int, float]) -> Design:
        return tuple(self._sizes[i].nearest(values[i]) if i in values else value for i, value in enumerate(design))

    def proposed(self, near: Design, fixed: Iterable[int] = (), rounds: int = 1) -> Verdict:
        """The best of the proposals, each made at the one before."""
        designs = [propose(self.judge, near, held := set(fixed))]
        while len(designs) < rounds and (design := propose(self.judge, designs[-1], held)) not in designs:
            designs.append(design)
        return self.best_of(reversed(designs))

    def scanned(self, best: Verdict) -> Verdict:
        """Try each rating that no program can choose over its whole range, since its cost has several dips."""
        by_trial = self.judge.space.by_trial
        for index in self.ratings:
            if index in by_trial or (self.judge.is_lumpy and not self.judge.in_order):
                values = np.linspace(self._sizes[index].high, self._sizes[index].low, 13 if self.is_small else 6)
                designs = [self.moved(best.design, {index: value}) for value in values]
                best = self.best_of(designs, best)
                if index in by_trial:
                    others = designs if self.is_small else [best.design]
                    best = self.best_of((propose(self.judge, design, self.counts) for design in others), best)
        return best

    def without_stores(self, best: Verdict) -> Verdict:
        """A store's first machine brings the price of its whole capacity, which no slope and no small step shows."""
        site = self.judge.space.site
        for index in self.counts:
            size = self._sizes[index]
            is_only_size = sum(other.asset == size.asset for other in self._sizes) == 1
            if is_only_size and best.design[index] and not size.low and site.assets[size.asset].has_priced_store:
                without = self.moved(best.design, {index: 0})
                best = self.best_of([without, propose(self.judge, without, [index])], best)
        return best

    def polished(self, best: Verdict, indices: list[int], finest: float = 0.0) -> Verdict:
        """Step to a better neighbour as long as there is one, then halve the step, down to `finest` of each size."""
        step, finest = FIRST_STEP, max(finest, FINEST_STEPS[self.is_small, self.judge.is_sampled])
        while True:
            before = best
            for move in self._moves(indices, step):
                while (better := self.best_of(self._neighbours(best.design, move), best)) is not best:
                    best = better
            if best is before:
                step /= 2
                if step < finest:
                    return best

    def _moves(self, indices: list[int], step: float) -> Iterator[dict[int, float]]:
        """Each size up and down, as a share of itself; then one against another, as along a limit of adequacy."""
        yield from ({index: way * step} for index in indices for way in (1, -1))
        for one, other in itertools.permutations(indices, 2):
            first, second = (self.judge.space.site.assets[self._sizes[index].asset] for index in (one, other))
            if self.is_small or (isinstance(first, Converter) and isinstance(second, Converter)):
                yield {one: step, other: -step}

    def _neighbours(self, design: Design, move: dict[int, float]) -> Iterator[Design]:
        values = {}
        for index, share in move.items():
            size = self._sizes[index]
            distance = abs(share) * max(design[index], 0.1 * (size.high - size.low))
            values[index] = design[index] + math.copysign(max(distance, size.is_count), share)
        yield (neighbour := self.moved(design, values))
        if self.is_small and len(move) == 1 and neighbour != design and set(move) <= self.judge.space.by_trial:
            yield propose(self.judge, neighbour, self.counts)

    def combinations(self, design: Design) -> list[Design]:
        """The design with every combination of counts, the cheapest to build first; none if there are too many."""
        ranges = [range(int(self._sizes[i].low), int(self._sizes[i].high) + 1) for i in self.counts]
        if not self.is_small or math.prod(map(len, ranges)) > MAX_COMBINATIONS // (20 if self.ratings else 1):
            return []
        designs = (self.moved(design, dict(zip(self.counts, c, strict=True))) for c in itertools.product(*ranges))
        return sorted(designs, key=self.judge.space.annuities)


def _beats(new: tuple[int, float], old: tuple[int, float]) -> bool:
    return (new[0], new[1] + 1e-8 * abs(new[1])) < old


def choose(space: Space, tick: Callable[[], None] = lambda: None) -> Verdict:
    """The cheapest design that is enough or, if there is none, the one that comes nearest. `tick` marks each trial."""
    rough, close = _Trials(Judge(space, ROUGH), tick), _Trials(Judge(space, CLOSE), tick)
    middle = rough.moved(space.largest, {i: (size.low + size.high) / 2 for i, size in enumerate(space.sizes)})
    start = rough.moved(middle, {index: space.largest[index] for index in space.by_trial})
    best = rough.without_stores(_search(rough, start))
    finalists = [best.design] if rough.judge.is_lumpy else [propose(close.judge, best.design), best.design]
    if rough.is_small:
        by_counts = {tuple(one.design[i] for i in rough.counts): one for one in reversed(rough.ranked())}
        near_best = (
            one for one in by_counts.values() if one.annual_cost < best.annual_cost + CLOSE_CALL * abs(best.annual_cost)
        )
        finalists += [one.design for one in sorted(near_best, key=rough.judge.rank)[:FINALISTS]]
    final = close.best_of(finalists)
    if final.failing > best.failing:  # a closer look found a step that it cannot serve
        final = close.best_of([propose(Judge(space.at_least(best.design), CLOSE), best.design)], final)
        final = close.polished(final, close.counts + close.ratings, 0.1) if final.failing > best.failing else final
    return final


def enlarged(space: Space, design: Design, demand: float) -> Design:
    """What is cheapest to add to `design`, so that it would be enough for `demand` times the load."""
    loads = space.site.of_kind(Load)
    values = {key: series * (demand if key in loads else 1.0) for key, series in space.timeline.values.items()}
    harder = replace(space.at_least(design), timeline=replace(space.timeline, values=values), counts_operation=False)
    trials = _Trials(Judge(harder, ROUGH), lambda: None)
    return trials.scanned(trials.proposed(design)).design


def _search(trials: _Trials, start: Design) -> Verdict:
    judge, space = trials.judge, trials.judge.space
    best = trials.scanned(trials.proposed(start, rounds=3 if trials.is_small else 1))
    if not (trials.is_small or judge.is_lumpy or space.by_trial) and best.failing == ENOUGH:
        return best
    for design in trials.combinations(best.design):
        if not trials.ratings:
            best = trials.best_of([design], best)
        elif space.by_trial.intersection(trials.ratings):
            own = trials.polished(trials.scanned(trials.proposed(design, trials.counts)), trials.ratings, 0.002)
            best = trials.best_of([own.design], best)
        else:
            best = trials.best_of([design, propose(judge, design, trials.counts)], best)
    return trials.polished(best, trials.counts + trials.ratings)
