"""Vectors of linear expressions, so that a model reads like its equations."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from grid.arrays import Floats, Ints

if TYPE_CHECKING:
    from optimizer.linear.program import Program

ONE = 0  # column 0 and parameter 0 are both fixed at 1


class Linear:
    """One expression per period: the sum over terms of number * parameter * variable.

    The three arrays are terms by periods. An expression with one period stands for the same one in every period.
    """

    __array_ufunc__ = None  # so that `array * expression` comes to us

    def __init__(self, numbers: Floats, parameters: Ints, columns: Ints) -> None:
        self.numbers, self.parameters, self.columns = np.broadcast_arrays(numbers, parameters, columns)

    @classmethod
    def of(cls, value: "Operand") -> "Linear":
        if isinstance(value, Linear):
            return value
        return cls(np.array(value, dtype=float, ndmin=2), np.array([[ONE]]), np.array([[ONE]]))

    def __len__(self) -> int:
        return int(self.numbers.shape[1])

    def __getitem__(self, periods: slice | Ints) -> "Linear":
        return Linear(self.numbers[:, periods], self.parameters[:, periods], self.columns[:, periods])

    def __add__(self, other: "Operand") -> "Linear":
        return total([self, other])

    __radd__ = __add__

    def __sub__(self, other: "Operand") -> "Linear":
        return self + -Linear.of(other)

    def __rsub__(self, other: "Operand") -> "Linear":
        return -self + other

    def __neg__(self) -> "Linear":
        return Linear(-self.numbers, self.parameters, self.columns)

    def __mul__(self, other: "Operand") -> "Linear":
        factor = Linear.of(other)
        if len(factor.numbers) > 1 or factor.columns.any() or (factor.parameters.any() and self.parameters.any()):
            raise TypeError("multiply by a number, or an expression without parameters by one parameter")
        return Linear(self.numbers * factor.numbers, self.parameters + factor.parameters, self.columns)

    def __rmul__(self, other: float | Floats) -> "Linear":
        return self * other

    def __truediv__(self, other: float | Floats) -> "Linear":
        return self * (1 / other)

    def __le__(self, other: "Operand") -> "Relation":
        return Relation(self - other, equal=False)

    def __ge__(self, other: "Operand") -> "Relation":
        return Relation(-self + other, equal=False)

    def equals(self, other: "Operand") -> "Relation":
        return Relation(self - other, equal=True)

    def previous(self, first: "Operand") -> "Linear":
        """The value one period earlier, with `first` before the first period."""
        periods = np.arange(len(self))
        later: Floats = np.minimum(periods, 1.0)
        return self[np.maximum(periods - 1, 0)] * later + Linear.of(first) * (1 - later)

    def combined(self, weights: Floats) -> "Linear":
        """The matrix product `weights @ self`: entry i is the sum over periods j of weights[i, j] * self[j]."""
        width = int(np.count_nonzero(weights, axis=1).max(initial=1))
        used = np.argsort(weights == 0, axis=1, kind="stable")[:, :width]
        return total(self[periods] * weights[np.arange(len(weights)), periods] for periods in used.T)


class Parameter(Linear):
    """Numbers that change from solve to solve."""

    def __init__(self, program: "Program", first: int, size: int) -> None:
        super().__init__(np.ones((1, 1)), np.arange(first, first + size)[None], np.array([[ONE]]))
        self._program = program
        self._span = slice(first, first + size)

    def set(self, values: float | Floats | Sequence[float]) -> None:
        self._program.values[self._span] = values


Operand = Linear | float | Floats


@dataclass(frozen=True)
class Relation:
    """`expression <= 0`, or `expression == 0`."""

    expression: Linear
    equal: bool


def total(operands: Iterable[Operand]) -> Linear:
    """The sum of expressions; zero if there are none."""
    parts = [Linear.of(operand) for operand in operands] or [Linear.of(0.0)]
    size = next((len(part) for part in parts if len(part) != 1), 1)

    def stacked(arrays: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.broadcast_to(array, (len(array), size)) for array in arrays])

    return Linear(*(stacked([getattr(part, name) for part in parts]) for name in ("numbers", "parameters", "columns")))
