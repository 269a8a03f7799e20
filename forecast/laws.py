"""Distributions of one standardised error, as quantile functions that reach far beyond any sample."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from grid.arrays import Floats

_LOGITS = np.linspace(-20.0, 20.0, 401)
PROBABILITIES = 1 / (1 + np.exp(-_LOGITS))

TAIL_SHARE = 0.02
MIN_TAIL = 15
USUAL_SHAPE = 0.2  # of a generalised Pareto tail; 0 is exponential
SHAPE_RANGE = (0.0, 0.35)  # never a bounded tail, and never one that a few outliers can blow up
CALM_RISK = 0.05  # the share of the average risk of a large error that even the calmest step keeps
PRIOR_ERRORS = 60  # the cautious law counts for as much as this many errors


@dataclass(frozen=True)
class Law:
    """The error that is not exceeded with each of `PROBABILITIES`."""

    quantiles: Floats

    def at(self, probability: Floats) -> Floats:
        return np.interp(np.log(probability / (1 - probability)), _LOGITS, self.quantiles)

    @classmethod
    def of(cls, errors: Floats) -> Self:
        """The sample's own quantiles, continued on both sides by generalised Pareto tails."""
        ordered = np.sort(errors)
        count = len(ordered)
        quantiles = np.interp(PROBABILITIES, np.arange(1, count + 1) / (count + 1), ordered)
        size = min(max(MIN_TAIL, round(TAIL_SHARE * count)), count // 3)
        share = (size + 1) / (count + 1)
        beyond = PROBABILITIES[share > PROBABILITIES]
        quantiles[: len(beyond)] = -_pareto_tail(-ordered[size::-1], beyond / share)
        quantiles[-len(beyond) :] = _pareto_tail(ordered[-size - 1 :], beyond / share)[::-1]
        return cls(quantiles)


def _pareto_tail(rising: Floats, survival: Floats) -> Floats:
    """Quantiles beyond `rising[0]`, by probability-weighted moments (Hosking and Wallis 1987)."""
    excess = rising[1:] - rising[0]
    size, mean = len(excess), excess.mean()
    if mean <= 0:
        return np.full(len(survival), rising[0])
    moment = np.mean(excess * (1 - (np.arange(size) + 0.65) / size))
    # A shape from few points is mostly noise, so it is drawn toward the usual one.
    trust = size / (size + 50)
    shape = trust * (2 - mean / max(mean - 2 * moment, 1e-9 * mean)) + (1 - trust) * USUAL_SHAPE
    shape = min(max(shape, SHAPE_RANGE[0] + 1e-6), SHAPE_RANGE[1])
    scale = mean * (1 - shape) * (1 + 1 / np.sqrt(size))  # one standard error to the safe side
    return np.asarray(rising[0] + scale * (survival**-shape - 1) / shape)


def _student_4() -> Floats:
    root = np.sqrt(4 * PROBABILITIES * (1 - PROBABILITIES))
    return np.asarray(np.sign(_LOGITS) * 2 * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0)))


NORMAL = Law(np.array([NormalDist().inv_cdf(probability) for probability in PROBABILITIES]))
NORMAL_90 = 1.645  # half the width of the central 90 %
CAUTIOUS_STD = 1.2 * np.sqrt(2)
CAUTIOUS = Law(1.2 * _student_4())
"""For errors not yet seen: Student's t with 4 degrees of freedom, a fifth wider than their one-sided spreads say."""


def learn_law(errors: Floats) -> Law:
    """The law of standardised `errors`. The fewer they are, the closer it stays to the cautious one."""
    if len(errors) < MIN_TAIL:
        return CAUTIOUS
    doubt = PRIOR_ERRORS / (PRIOR_ERRORS + len(errors))
    return Law((1 - doubt) * Law.of(errors).quantiles + doubt * CAUTIOUS.quantiles)


def jump_sizes(errors: Floats) -> Floats:
    """The least size of the error at each of `PROBABILITIES`, whatever the conditions.

    A kettle or a trip gives no warning. So calm steps keep `CALM_RISK` of the tails of all `errors`.
    """
    law, tails = Law.of(errors), np.minimum(np.minimum(PROBABILITIES, 1 - PROBABILITIES) / CALM_RISK, 0.5)
    sizes = np.where(_LOGITS < 0, -law.at(tails), law.at(1 - tails))
    return np.where(tails < 0.5, np.maximum(sizes, 0.0), 0.0)
