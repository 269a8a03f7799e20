"""A program's structure, and the numbers that its parameters give it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grid.arrays import Floats, Ints
from optimizer.linear.expression import ONE, Linear, Operand, Parameter, Relation


@dataclass(frozen=True, slots=True)
class Matrix:
    """Minimise `cost @ x` for `row_low <= A @ x <= row_high` and `low <= x <= high`.

    A is given by its entries. Each column is measured in its `scale`, which keeps all numbers near 1 for the solver.
    """

    rows: Ints
    columns: Ints
    entries: Floats
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats
    cost: Floats
    integers: Ints
    """The columns that must be whole."""
    exclusive: list[tuple[list[int], list[int]]]
    """Pairs of groups of columns, of which only one may be above zero."""


class _Terms:
    """Many expressions laid end to end, to be evaluated at once."""

    def __init__(self, expressions: list[Linear]) -> None:
        starts = np.cumsum([0, *map(len, expressions)])
        self.size = int(starts[-1])
        rows = [
            np.broadcast_to(start + np.arange(len(part)), part.numbers.shape)
            for start, part in zip(starts, expressions, strict=False)
        ]
        numbers = np.concatenate([part.numbers.ravel() for part in expressions])
        used = numbers != 0
        self.numbers = numbers[used]
        self.rows = np.concatenate([row.ravel() for row in rows])[used]
        self.parameters = np.concatenate([part.parameters.ravel() for part in expressions])[used]
        self.columns = np.concatenate([part.columns.ravel() for part in expressions])[used]


class _Sum:
    """Adds number * parameter into slots."""

    def __init__(self, slots: Ints, numbers: Floats, parameters: Ints, size: int) -> None:
        self._slots, self._numbers, self._parameters, self._size = slots, numbers, parameters, size

    def __call__(self, values: Floats) -> Floats:
        sums = np.bincount(self._slots, self._numbers * values[self._parameters], self._size)
        return sums.astype(float, copy=False)


class Program:
    """Declare parameters, variables, constraints and costs; then set the parameters and take `matrix()` each time."""

    def __init__(self) -> None:
        self.values: Floats = np.ones(1)
        self._scales = [1.0]
        self._lows, self._highs = [Linear.of(1.0)], [Linear.of(1.0)]
        self._integers: list[int] = []
        self._exclusive: list[tuple[list[int], list[int]]] = []
        self._relations = [Linear.of(0.0) <= 0.0]
        self._costs = [Linear.of(0.0)]
        self._watched = [Linear.of(0.0)]
        self._watched_size = 1

    def parameter(self, size: int) -> Parameter:
        self.values = np.concatenate([self.values, np.zeros(size)])
        return Parameter(self, len(self.values) - size, size)

    def variable(
        self, size: int, low: Operand = 0.0, high: Operand = math.inf, scale: float = 1.0, whole: int = 0
    ) -> Linear:
        """A variable for each period, of about the size `scale`. Those of the first `whole` periods are integer."""
        columns = np.arange(len(self._scales), len(self._scales) + size)
        self._scales += [scale] * size
        self._lows.append(Linear.of(low) * np.full(size, 1 / scale))
        self._highs.append(Linear.of(high) * np.full(size, 1 / scale))
        self._integers += columns[:whole].tolist()
        return Linear(np.full((1, 1), scale), np.array([[ONE]]), columns[None])

    def require(self, *relations: Relation) -> None:
        self._relations += relations

    def exclude(self, one: Linear, other: Linear, periods: int) -> None:
        """In the first `periods`, let only one of two sums of bounded, non-negative variables be above zero."""
        self._exclusive += zip(one.columns.T[:periods].tolist(), other.columns.T[:periods].tolist(), strict=True)

    def minimise(self, cost: Linear) -> None:
        """Add the sum over all periods to the objective."""
        self._costs.append(cost)

    def watch(self, expression: Linear) -> slice:
        """Ask for an expression's values. They will stand at the returned place in `results`."""
        self._watched.append(expression)
        self._watched_size += len(expression)
        return slice(self._watched_size - len(expression), self._watched_size)

    def results(self, x: Floats) -> Floats:
        terms = self._watched_terms
        values = np.bincount(terms.rows, terms.numbers * self.values[terms.parameters] * x[terms.columns], terms.size)
        return values.astype(float, copy=False)

    def matrix(self) -> Matrix:
        """The program with its parameters' present values. Its structure is fixed from the first call on."""
        return self._compiled.matrix(self.values)

    @cached_property
    def _watched_terms(self) -> _Terms:
        return _Terms(self._watched)

    @cached_property
    def _compiled(self) -> "_Compiled":
        integers = np.array(self._integers, dtype=np.int64)
        return _Compiled(self._relations, self._lows, self._highs, self._costs, integers, self._exclusive)


class _Compiled:
    """The linear map from parameters to all the numbers of a Matrix."""

    def __init__(
        self,
        relations: list[Relation],
        lows: list[Linear],
        highs: list[Linear],
        costs: list[Linear],
        integers: Ints,
        exclusive: list[tuple[list[int], list[int]]],
    ) -> None:
        self._integers, self._exclusive = integers, exclusive
        body, low, high, cost = (_Terms(part) for part in ([r.expression for r in relations], lows, highs, costs))
        width = low.size
        constant = body.columns == ONE
        largest = np.zeros(body.size)
        np.maximum.at(largest, body.rows[~constant], np.abs(body.numbers[~constant]))
        numbers = body.numbers / np.where(largest > 0, largest, 1.0)[body.rows]
        places, slots = np.unique((body.rows * width + body.columns)[~constant], return_inverse=True)
        self._rows, self._columns = np.divmod(places, width)
        self._equal = np.concatenate([np.full(len(r.expression), r.equal) for r in relations])
        priced = cost.columns != ONE
        pieces = [
            (slots, numbers[~constant], body.parameters[~constant], len(places)),
            (body.rows[constant], -numbers[constant], body.parameters[constant], body.size),
            (low.rows, low.numbers, low.parameters, width),
            (high.rows, high.numbers, high.parameters, width),
            (cost.columns[priced], cost.numbers[priced], cost.parameters[priced], width),
        ]
        self._sums = [_Sum(*piece) for piece in pieces]

    def matrix(self, values: Floats) -> Matrix:
        entries, row_high, low, high, cost = (evaluate(values) for evaluate in self._sums)
        row_low = np.where(self._equal, row_high, -np.inf)
        return Matrix(
            self._rows, self._columns, entries, row_low, row_high, low, high, cost, self._integers, self._exclusive
        )
