"""Three ways to solve a program: with fractions of machines, by rounding them one by one, and exactly."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from grid.arrays import Floats
from optimizer.linear import Gap, Matrix, Search, SolveError
from optimizer.linear.scip import solve_with_scip
from optimizer.linear.simplex import NumericalError, Simplex
from optimizer.sizing.operation import ENOUGH, IMPOSSIBLE, Operation

Solver = Callable[[Matrix], Floats | None]
LinearSolver = Callable[[Floats, Floats], tuple[float, Floats] | None]
"""From the columns' bounds to the least cost and the solution, if there is one."""

KEPT = 8
MAX_DEAD_ENDS = 30
TOLERANCE = 1e-6
LINEAR_LIMIT_S = 600.0
EXACT_LIMIT_S = 20.0
EXACT_GAP = Gap(1e-6, when_hard=1e-4)
LONG_GAP = Gap(1e-6, when_hard=5e-3)  # the last tenths of a per cent take minutes to prove
SHORT_INTEGERS, LONG_INTEGERS = 40, 80


def least_failing(operation: Operation, matrix: Matrix, solve: Solver, first: int = ENOUGH) -> tuple[int, Floats]:
    """Hold all the reserve; failing that, serve all the load; failing that, shed. Returns how far it came to."""
    for failing in range(first, IMPOSSIBLE):
        if (x := solve(operation.allowing(matrix, failing))) is not None:
            return failing, x
    return IMPOSSIBLE, np.zeros(len(matrix.cost))


def relaxed(operation: Operation, matrix: Matrix, solvers: "WarmSolvers") -> tuple[int, Floats]:
    """With fractions of machines and given sizes, no saving outweighs a shortfall, so one solve tells all."""
    solved = solvers.linear(matrix)(matrix.low, matrix.high)
    return (operation.failing(solved[1]), solved[1]) if solved else (IMPOSSIBLE, np.zeros(len(matrix.cost)))


class WarmSolvers:
    """Keeps a simplex for each shape of program, since the next design starts best from the last one's basis."""

    def __init__(self) -> None:
        self._kept: dict[tuple[bytes, bytes], Simplex] = {}

    def linear(self, matrix: Matrix) -> LinearSolver:
        shape = matrix.rows.tobytes(), matrix.columns.tobytes()
        simplex = self._kept.pop(shape) if shape in self._kept else Simplex(matrix, LINEAR_LIMIT_S)
        self._kept[shape] = simplex
        if len(self._kept) > KEPT:
            del self._kept[next(iter(self._kept))]
        simplex.load(matrix)

        def solve(low: Floats, high: Floats) -> tuple[float, Floats] | None:
            try:
                cost = simplex.solve(low, high)
            except NumericalError:
                return with_highs(matrix, low, high)
            return (cost, simplex.values()) if cost < math.inf else None

        return solve

    def rounded(self, matrix: Matrix) -> Floats | None:
        return rounded(matrix, self.linear(matrix))


def with_highs(matrix: Matrix, low: Floats, high: Floats) -> tuple[float, Floats] | None:
    """The linear program in SciPy's HiGHS. It starts cold, but its presolve and scaling cope with a seasonal store."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    body = csr_array((matrix.entries, (matrix.rows, matrix.columns)), shape=(len(matrix.row_high), len(matrix.cost)))
    rows, options = LinearConstraint(body, matrix.row_low, matrix.row_high), {"time_limit": LINEAR_LIMIT_S}
    result = milp(matrix.cost, constraints=rows, bounds=Bounds(low, high), options=options)
    if result.status not in (0, 2):  # solved, or there is no solution
        raise SolveError(result.message)
    return (result.fun, result.x) if result.success else None


def rounded(matrix: Matrix, solve: LinearSolver) -> Floats | None:
    """Round the first fraction whichever way costs less, and go back only from a dead end."""
    stack, dead_ends = [[(matrix.low, matrix.high)]], 0
    while stack and dead_ends < MAX_DEAD_ENDS:
        solved = [(*found, half) for half in stack.pop() if (found := solve(*half))]
        if not solved:
            dead_ends += 1
            continue
        (_, x, half), *others = sorted(solved, key=lambda found: found[0])
        if not (halves := _halves(matrix, x, *half)):
            return x
        stack += [*([other] for *_, other in others), halves]
    return exact(matrix, gap=Gap(0.0, when_hard=0.02)) if stack else None


def rounded_up(matrix: Matrix, solve: LinearSolver) -> Floats | None:
    """Round all fractions up at once; if that leaves no solution, one by one."""
    if (solved := solve(matrix.low, matrix.high)) is None:
        return None
    low, high = matrix.low.copy(), matrix.high.copy()
    low[matrix.integers] = high[matrix.integers] = np.ceil(solved[1][matrix.integers] - TOLERANCE)
    return solved[1] if (solved := solve(low, high)) else rounded(matrix, solve)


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


def exact(matrix: Matrix, search: Search | None = None, gap: Gap | None = None) -> Floats | None:
    gap = gap or (LONG_GAP if len(matrix.integers) > LONG_INTEGERS else EXACT_GAP)
    solution = (search or Search()).solve(matrix, gap, EXACT_LIMIT_S)
    return None if solution is None else solution.x


def exact_in_order(matrix: Matrix) -> Floats | None:
    """For a day of whole machines, which the short search would only spend its nodes on before it gave up.

    A store seldom gains by charging and discharging at once, so that is forbidden only once it has happened.
    """
    if not SHORT_INTEGERS < len(matrix.integers) <= LONG_INTEGERS:
        return exact(matrix)
    solution = solve_with_scip(replace(matrix, exclusive=[]), EXACT_GAP, EXACT_LIMIT_S, None)
    if solution and _halves(replace(matrix, integers=matrix.integers[:0]), solution.x, matrix.low, matrix.high):
        solution = solve_with_scip(matrix, EXACT_GAP, EXACT_LIMIT_S, None)
    return None if solution is None else solution.x
