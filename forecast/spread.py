"""How large the next error is likely to be, upward and downward.

Several signs each suggest a mean square for the error: recent errors, those at this hour and at this level, and how
much is going on right now. A fit weighs them, for each direction on its own (a two-sided GARCH with regressors).
"""

import math

import numpy as np

from grid.arrays import Floats, Ints

SIGNS = (
    "last errors",
    "recent errors",
    "errors of late",
    "all errors",
    "errors at this hour",
    "errors at this level",
    "recent errors, at this hour and level",
    "last change",
    "expected change",
    "level",
)
OF_LATE, OVERALL = SIGNS.index("errors of late"), SIGNS.index("all errors")
USUAL_WEIGHTS = np.array([[0.05, 0.2, 0.2, 0.1, 0.15, 0.2, 0.1, 0.0, 0.0, 0.0]] * 2)
"""Upward and downward, before any fit."""

MEMORY_STEPS = (2.0, 10.0, 100.0, 3000.0)
CELL_MEMORY = 60.0
PRIOR_STEPS = 4.0  # how much a first guess counts
LEVELS = 24
FLOOR = 0.004  # of the weight of all errors: no calm spell is taken to last for ever
MOST_TRUST = 0.95  # in fitted weights: the rest still answers to signs that the past had no use for
MIN_ERRORS = 200
WILDEST = 60.0  # in spreads. The first move of a series that stood still says nothing about the tail beyond it


class Spread:
    """Running mean squares of one series' errors, in units of its scale."""

    def __init__(self, prior: float) -> None:
        self._count = 0
        self._recent = [prior**2 / 2] * len(MEMORY_STEPS)
        # Cells 0 to 23 are hours and the rest levels. Each holds the upward and the downward mean square.
        self._cells = [[0.0, 0.0] for _ in range(24 + LEVELS)]
        self._visits = [0.0] * (24 + LEVELS)
        self._ordinary = np.ones(24 + LEVELS)

    def signs(self, hour: int, level: float, last_change: float, expected_change: float, size: float) -> Floats:
        """`SIGNS` for the next step, upward and downward. `level` is the forecast over the series' usual top."""
        last, recent, of_late, overall = self._recent
        motion = [last_change**2 / 2, expected_change**2 / 2, size**2 / 1e3]
        at_hour, at_level = self._cell(hour), self._cell(_level_cell(level))
        mood = recent / overall if overall > 1e-100 else 0.0
        return np.array(
            [
                [
                    last,
                    recent,
                    of_late,
                    overall,
                    by_hour,
                    by_level,
                    mood * math.sqrt(by_hour * by_level),
                    *motion,
                ]
                for by_hour, by_level in zip(at_hour, at_level, strict=True)
            ]
        )

    def _cell(self, cell: int) -> tuple[float, float]:
        trust = self._visits[cell] / (self._visits[cell] + PRIOR_STEPS)
        rest = (1 - trust) * self._recent[-1]
        up, down = self._cells[cell]
        return trust * up + rest, trust * down + rest

    def learn(self, hour: int, level: float, error: float) -> None:
        self._count += 1
        half = error**2 / 2
        seen = self._count + PRIOR_STEPS
        self._recent = [
            mean + (half - mean) / min(memory, seen) for mean, memory in zip(self._recent, MEMORY_STEPS, strict=True)
        ]
        up, down = (2 * half, 0.0) if error > 0 else (0.0, 2 * half)
        for cell in (hour, _level_cell(level)):
            visits = self._visits[cell] = min(self._visits[cell] + 1, CELL_MEMORY)
            means = self._cells[cell]
            means[0] += (up - means[0]) / visits
            means[1] += (down - means[1]) / visits
            self._ordinary[cell] = sum(self._cell(cell))

    def later(self, hours: Ints, levels: Floats) -> Floats:
        """The standard deviation that errors have at these hours and levels, whatever is going on now."""
        cells = 24 + np.minimum(np.ceil(8 * np.sqrt(levels)), LEVELS - 1).astype(np.int64)
        squares = np.where(self._visits, self._ordinary, 2 * self._recent[-1])
        return np.asarray(np.sqrt((squares[hours] + squares[cells]) / 2))


def _level_cell(level: float) -> int:
    return 24 + min(math.ceil(8 * math.sqrt(level)), LEVELS - 1)


def fit_weights(signs: Floats, errors: Floats) -> Floats:
    """The weights of `signs` (steps x 2 x signs) under which the upward and downward `errors` are likeliest."""
    if len(errors) < MIN_ERRORS:
        return USUAL_WEIGHTS
    fitted = np.array([_fit_side(signs[:, 0], np.maximum(errors, 0)), _fit_side(signs[:, 1], np.minimum(errors, 0))])
    trust = min(len(errors) / (len(errors) + MIN_ERRORS), MOST_TRUST)
    return np.asarray(trust * fitted + (1 - trust) * USUAL_WEIGHTS)


def _fit_side(signs: Floats, errors: Floats) -> Floats:
    """Multiplicative updates keep the weights positive, and raise the Gaussian quasi-likelihood at every turn."""
    signs, squares = np.asfortranarray(signs) + 1e-30, errors**2
    weights = USUAL_WEIGHTS[0] + 0.02
    for _ in range(25):
        inverse = 1 / (signs @ weights)
        # One freak error is for the tail to explain, not for the scale.
        weights *= ((np.minimum(squares * inverse, 100.0) * inverse) @ signs / (inverse @ signs)) ** 0.8
        weights[OVERALL] = max(weights[OVERALL], FLOOR)
    return np.asarray(weights)


def standardise(signs: Floats, errors: Floats, weights: Floats) -> Floats:
    """Each error over the spread on its own side."""
    up, down = np.sqrt(np.einsum("tsk,sk->st", signs, weights) + 1e-30)
    return np.asarray(np.clip(errors / np.where(errors > 0, up, down), -WILDEST, WILDEST))
