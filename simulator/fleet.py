"""Which of an asset's machines run, warm up or lie broken, step by step."""

import math
import random
from collections import deque

from grid.site.assets.base import Fallible


class Fleet:
    """The machines of one asset, or one line.

    Every step has one draw for each place among the running machines, whether or not a machine fills it. The draws
    depend on the seed and the name alone, so two policies meet the same luck.
    """

    def __init__(self, item: Fallible, count: int, step_s: float, luck: random.Random | None) -> None:
        self.available = count
        self.running = 0
        self._count = count
        self._repair_steps = max(1, round(item.mttr_s / step_s))
        self._repairs: deque[int] = deque()
        self._warmed_steps: list[int] = []
        self._luck = luck
        self._chance = item.failure_probability(step_s)
        self._next_hit = self._misses()

    def commit(self, running: int, starting: int, delay_steps: int, at_once: bool) -> int:
        """Run and warm up the machines wanted, as far as they are able. Return the number of new starts."""
        before, wanted = self.running, min(running, self.available)
        if not delay_steps:
            self.running = wanted
            return max(wanted - before, 0)
        warm = sum(steps >= delay_steps for steps in self._warmed_steps)
        self.running = wanted if at_once else min(wanted, before + warm)
        joined = max(self.running - before, 0)
        # One that is told to run while cold warms up first.
        warming = min(starting + wanted, self.available) - self.running
        kept = self._warmed_steps[joined:][:warming]
        self._warmed_steps = [steps + 1 for steps in kept] + [1] * (warming - len(kept))
        return warming - len(kept) + max(joined - warm, 0)

    def fail(self, step: int) -> int:
        """Lose the running machines that this step's draws hit. Return their number."""
        failures, first = 0, step * self._count
        while self._next_hit < first + self._count:
            failures += self._next_hit - first < self.running
            self._next_hit += 1 + self._misses()
        if failures:
            self.running -= failures
            self.available -= failures
            self._repairs.extend([step + self._repair_steps] * failures)
        return failures

    def repair(self, step: int) -> None:
        """Return the machines that are mended by the start of `step`."""
        while self._repairs and self._repairs[0] <= step:
            self._repairs.popleft()
            self.available += 1

    def _misses(self) -> float:
        """The number of draws before the next hit, which is geometric."""
        if self._luck is None or not self._chance:
            return math.inf
        return 0 if self._chance >= 1 else math.log(1 - self._luck.random()) // math.log1p(-self._chance)
