"""Solving a mixed-integer program.

A control cycle's program has few integers and changes little between cycles, so a short depth-first branch and bound on
a warm simplex settles it several times faster than a full MILP solver can start up. What that search cannot settle
within its budget of nodes goes to SCIP.
"""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grid.arrays import Floats
from optimizer.linear.program import Matrix
from optimizer.linear.simplex import NumericalError, Simplex

TOLERANCE = 1e-7
HARD_NODES = 40
MAX_NODES = 400
MAX_INTEGERS = 60
LEARNING_RATE = 0.3
INFEASIBLE_RISE = 10.0


class SolveError(Exception):
    """The solver gave no answer."""


@dataclass(frozen=True, slots=True)
class Solution:
    x: Floats
    cost: float
    proven: bool = True
    """False if time ran out before the solution was shown to be within the gap."""


class Gap(NamedTuple):
    """How much dearer than the best a solution may be."""

    absolute: float
    when_hard: float = 0.0
    """A share of the cost that is also close enough, once the program has turned out to be hard."""
    enough_nodes: int | None = None
    """After this many nodes, the best solution so far will do."""


class _Node(NamedTuple):
    bound: float
    """The cost of its parent, which no solution in it can beat."""
    low: Floats
    high: Floats
    branch: tuple[int, int, float] | None = None
    """The side, the place among the integers, and the distance by which it moved that value."""


class Search:
    """Solves successive matrices of one Program, and learns from them which integers matter most."""

    def __init__(self) -> None:
        self._simplex: Simplex | None = None
        self._pseudo_costs = np.zeros((2, 0))

    def solve(self, matrix: Matrix, gap: Gap, time_limit_s: float) -> Solution | None:
        """A solution within `gap` of the best, or None if there is none."""
        deadline_s = time.monotonic() + time_limit_s
        best = None
        if gap.enough_nodes or np.count_nonzero((matrix.low < matrix.high)[matrix.integers]) <= MAX_INTEGERS:
            try:
                best, settled = self._branch_and_bound(matrix, gap, deadline_s)
                if settled:
                    return best
            except NumericalError:
                self._simplex = None
        from optimizer.linear.scip import solve_with_scip

        return solve_with_scip(matrix, gap, deadline_s - time.monotonic(), best)

    def _branch_and_bound(self, matrix: Matrix, gap: Gap, deadline_s: float) -> tuple[Solution | None, bool]:
        if self._simplex is None:
            self._simplex = Simplex(matrix, deadline_s - time.monotonic())
            self._pseudo_costs = np.ones((2, len(matrix.integers)))
        simplex = self._simplex
        simplex.load(matrix)
        best, cutoff, nodes = None, math.inf, 0
        stack = [_Node(-math.inf, matrix.low, matrix.high)]
        while stack:
            node = stack.pop()
            if best:
                cutoff = best.cost - max(gap.absolute, gap.when_hard * abs(best.cost) * (nodes > HARD_NODES))
            if node.bound >= cutoff:
                continue
            if best and gap.enough_nodes and nodes >= gap.enough_nodes:
                break
            if nodes == MAX_NODES or time.monotonic() > deadline_s:
                return best, False
            nodes += 1
            cost = simplex.solve(node.low, node.high)
            if node.branch:
                side, place, distance = node.branch
                rise = min((cost - node.bound) / distance, INFEASIBLE_RISE)
                self._pseudo_costs[side, place] += LEARNING_RATE * (rise - self._pseudo_costs[side, place])
            if cost >= cutoff:
                continue
            x, node = simplex.values(), _Node(cost, node.low, node.high)
            if children := self._split_integer(matrix, x, node) or _split_exclusive(matrix, x, node):
                stack += children
            else:
                best = Solution(x, cost)
        return best, True

    def _split_integer(self, matrix: Matrix, x: Floats, node: _Node) -> list[_Node]:
        """Two halves without the fractional value that has cost most to round so far. The last is searched first."""
        values = x[matrix.integers]
        below = values - np.floor(values)
        fractional = (below > TOLERANCE) & (below < 1 - TOLERANCE)
        if not fractional.any():
            return []
        down, up = self._pseudo_costs[0] * below + 1e-6, self._pseudo_costs[1] * (1 - below) + 1e-6
        place = int((np.abs(down * up) * fractional).argmax())
        column = matrix.integers[place]
        raised, lowered = node.low.copy(), node.high.copy()
        raised[column], lowered[column] = math.ceil(x[column]), math.floor(x[column])
        halves = [
            _Node(node.bound, node.low, lowered, (0, place, below[place])),
            _Node(node.bound, raised, node.high, (1, place, 1 - below[place])),
        ]
        return halves if up[place] <= down[place] else halves[::-1]


def _split_exclusive(matrix: Matrix, x: Floats, node: _Node) -> list[_Node]:
    """Two halves, each with one side of the first offending pair at zero."""
    values = x.tolist() if matrix.exclusive else []
    for pair in matrix.exclusive:
        sums = [sum(map(values.__getitem__, side)) for side in pair]
        if min(sums) > TOLERANCE:
            halves = []
            for side in pair if sums[0] > sums[1] else pair[::-1]:
                closed = node.high.copy()
                closed[side] = 0.0
                halves.append(_Node(node.bound, node.low, closed))
            return halves
    return []
