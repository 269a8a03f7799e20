"""Solving a mixed-integer program.

A control cycle's program has few integers and changes little between cycles, so a short depth-first branch and bound on
a warm simplex settles it several times faster than a full MILP solver can start up. What that search cannot settle
within its budget of nodes goes to SCIP.
"""

import math
import time
from dataclasses import dataclass

import numpy as np

from grid.arrays import Floats
from optimizer.linear.program import Matrix
from optimizer.linear.simplex import NumericalError, Simplex

TOLERANCE = 1e-7
MAX_NODES = 400
MAX_INTEGERS = 100


class SolveError(Exception):
    """The solver gave no answer."""


@dataclass(frozen=True, slots=True)
class Solution:
    x: Floats
    cost: float
    proven: bool = True
    """False if time ran out before the solution was shown to be within the gap."""


Bounds = tuple[Floats, Floats]


class Search:
    """Solves successive matrices of one Program."""

    def __init__(self) -> None:
        self._simplex: Simplex | None = None
        self.nodes = 0

    def solve(self, matrix: Matrix, gap: float, time_limit_s: float) -> Solution | None:
        """A solution that costs at most `gap` more than the best, or None if there is none."""
        deadline_s = time.monotonic() + time_limit_s
        best = None
        if len(matrix.integers) <= MAX_INTEGERS:
            try:
                best, settled = self._branch_and_bound(matrix, gap, deadline_s)
                if settled:
                    return best
            except NumericalError:
                self._simplex = None
        from optimizer.linear.scip import solve_with_scip

        return solve_with_scip(matrix, gap, deadline_s - time.monotonic(), best)

    def _branch_and_bound(self, matrix: Matrix, gap: float, deadline_s: float) -> tuple[Solution | None, bool]:
        self._simplex = simplex = self._simplex or Simplex(matrix, deadline_s - time.monotonic())
        simplex.load(matrix)
        best, cutoff, nodes = None, math.inf, 0
        stack = [(-math.inf, (matrix.low, matrix.high))]
        while stack:
            bound, bounds = stack.pop()
            if bound >= cutoff:
                continue
            if nodes == MAX_NODES or time.monotonic() > deadline_s:
                return best, False
            nodes += 1
            self.nodes += 1
            cost = simplex.solve(*bounds)
            if cost >= cutoff:
                continue
            x = simplex.values()
            if children := _split_integer(matrix, x, *bounds) or _split_exclusive(matrix, x, *bounds):
                stack += [(cost, child) for child in children]
            else:
                best, cutoff = Solution(x, cost), cost - gap
        return best, True


def _split_integer(matrix: Matrix, x: Floats, low: Floats, high: Floats) -> list[Bounds]:
    """Two halves that leave out the first fractional value. The last is searched first."""
    values = x[matrix.integers]
    fractional = np.abs(values - np.rint(values)) > TOLERANCE
    if not fractional.any():
        return []
    column = matrix.integers[fractional.argmax()]
    raised, lowered = low.copy(), high.copy()
    raised[column], lowered[column] = math.ceil(x[column]), math.floor(x[column])
    return [(low, lowered), (raised, high)]


def _split_exclusive(matrix: Matrix, x: Floats, low: Floats, high: Floats) -> list[Bounds]:
    """Two halves, each with one side of the first offending pair at zero."""
    for pair in matrix.exclusive:
        if min(x[pair[0]].sum(), x[pair[1]].sum()) > TOLERANCE:
            halves = []
            for side in sorted(pair, key=lambda side: -x[side].sum()):
                closed = high.copy()
                closed[side] = 0.0
                halves.append((low, closed))
            return halves
    return []
