"""Three ways to solve a program: with fractions of machines, by rounding them one by one, and exactly."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from grid.arrays import Floats
from optimizer.linear import Gap, Matrix, Search
from optimizer.linear.simplex import NumericalError, Simplex
from optimizer.sizing.operation import ENOUGH, IMPOSSIBLE, Operation

Solver = Callable[[Matrix], Floats | None]

KEPT = 8
MAX_DEAD_ENDS = 30
TOLERANCE = 1e-6
LINEAR_LIMIT_S = 600.0
EXACT_LIMIT_S = 20.0
EXACT_GAP = Gap(1e-6, when_hard=1e-4)


def least_failing(operation: Operation, matrix: Matrix, solve: Solver, first: int = ENOUGH) -> tuple[int, Floats]:
    """Hold all the reserve; failing that, serve all the load; failing that, shed. Returns how far it came to."""
    for failing in range(first, IMPOSSIBLE):
        if (x := solve(operation.allowing(matrix, failing))) is not None:
            return failing, x
    return IMPOSSIBLE, np.zeros(len(matrix.cost))


class WarmSolvers:
    """Keeps a simplex for each shape of program, since the next design starts best from the last one's basis."""

    def __init__(self) -> None:
        self._kept: dict[tuple[bytes, bytes], Simplex] = {}

    def _loaded(self, matrix: Matrix) -> Simplex:
        shape = matrix.rows.tobytes(), matrix.columns.tobytes()
        simplex = self._kept.pop(shape) if shape in self._kept else Simplex(matrix, LINEAR_LIMIT_S)
        self._kept[shape] = simplex
        if len(self._kept) > KEPT:
            del self._kept[next(iter(self._kept))]
        simplex.load(matrix)
        return simplex

    def relaxed(self, matrix: Matrix) -> Floats | None:
        return self.rounded(replace(matrix, integers=matrix.integers[:0], exclusive=[]))

    def rounded(self, matrix: Matrix) -> Floats | None:
        """Round the first fraction whichever way costs less, and go back only from a dead end."""
        try:
            simplex, dead_ends = self._loaded(matrix), 0
            stack = [[(matrix.low, matrix.high)]]
            while stack and dead_ends < MAX_DEAD_ENDS:
                solved = []
                for half in stack.pop():
                    if (cost := simplex.solve(*half)) < math.inf:
                        solved.append((cost, simplex.values(), half))
                if not solved:
                    dead_ends += 1
                    continue
                (_, x, half), *others = sorted(solved, key=lambda found: found[0])
                if not (halves := _halves(matrix, x, *half)):
                    return x
                stack += [*([other] for *_, other in others), halves]
            if not stack:
                return None
        except NumericalError:
            self._kept.clear()
        return exact(matrix, gap=Gap(0.0, when_hard=0.02))


def _halves(matrix: Matrix, x: Floats, low: Floats, high: Floats) -> list[tuple[Floats, Floats]]:
    values = x[matrix.integers]
    if len(fractional := matrix.integers[np.abs(values - np.rint(values)) > TOLERANCE]):
        column, raised, lowered = fractional[0], low.copy(), high.copy()
        raised[column], lowered[column] = math.ceil(x[column]), math.floor(x[column])
        return [(raised, high), (low, lowered)]
    for pair in matrix.exclusive:
        if min(x[side].sum() for side in pair) > TOLERANCE:
            return [(low, np.where(np.isin(np.arange(len(high)), side), 0.0, high)) for side in pair]
    return []


def exact(matrix: Matrix, search: Search | None = None, gap: Gap = EXACT_GAP) -> Floats | None:
    solution = (search or Search()).solve(matrix, gap, EXACT_LIMIT_S)
    return None if solution is None else solution.x
