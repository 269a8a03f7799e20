"""A few hundred weighted samples that stand for the joint distribution of all standardised errors.

How errors go together comes from the steps of the past. How large each one gets comes from its own law. Every past
step is filed under the direction in which it was most extreme: one series or the net error, up or down. Each direction
is then cut into strata that get lighter toward its end, and go on past the worst step seen.
"""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from forecast.laws import Law
from grid.arrays import Floats, Ints

MIN_STEPS = 4000  # a shorter past is filled up with draws
DRAWS = 100_000  # for all series together, where there is no past at all
MAX_DIRECTIONS = 25  # the net error and the largest series get tails of their own
TAIL_SAMPLES = 360
FINEST, COARSEST = 1.3, 3.0  # the ratio of one stratum's weight to the next one's
LIGHTEST = 1e-7
HEAVIEST = 0.01
TEMPLATES = 10  # the most extreme steps of a direction, after which those beyond the sample are shaped


@dataclass(frozen=True)
class Margin:
    """One series' part in the joint distribution."""

    law: Law
    weight_kw: float
    """What a standardised error of 1 typically adds to the net load."""
    family: str
    """Where nothing was observed, series of one family are taken to err together, and others apart."""
    past: Floats | None = None
    """Standardised errors by step, aligned with those of the other series; NaN where unknown."""


@dataclass(frozen=True)
class Joint:
    samples: Mapping[str, Floats]
    weights: Floats


def joint_samples(margins: Mapping[str, Margin]) -> Joint:
    if not margins:
        return Joint({}, np.ones(1))
    seen = max((len(margin.past) for margin in margins.values() if margin.past is not None), default=0)
    count = max(seen or DRAWS // len(margins), MIN_STEPS)
    steps = np.array([_filled(margin, count, seen) for margin in margins.values()])
    scores = _scores(steps, np.array([margin.weight_kw for margin in margins.values()]))
    samples, weights = _stratify(steps, scores)
    calibrated = {
        name: _calibrated(row, weights, margin.law)
        for row, (name, margin) in zip(samples, margins.items(), strict=True)
    }
    return Joint(calibrated, weights)


def _filled(margin: Margin, count: int, seen: int) -> Floats:
    """`count` steps of one series: its past, repeated if it is long enough to tell, and else draws from its law."""
    order = np.random.default_rng(zlib.crc32(margin.family.encode())).permutation(count)
    draws = margin.law.at((order + 0.5) / count)
    if margin.past is None:
        return draws
    past = np.full(count, np.nan)
    repeats = min(count, seen * max(1, seen // 100))
    past[:repeats] = np.resize(margin.past, repeats)
    return np.where(np.isnan(past), draws, past)


def _scores(steps: Floats, weights_kw: Floats) -> Floats:
    """How far each step lies in each direction that gets a tail. Copies of a direction are left out."""
    kept: list[Floats] = []
    for score in [weights_kw @ steps, *steps[np.argsort(-np.abs(weights_kw), kind="stable")]]:
        unit = score / (np.linalg.norm(score) or 1.0)
        if len(kept) < MAX_DIRECTIONS and all(abs(unit @ other) < 0.9999 for other in kept):
            kept.append(unit)
    return np.array(kept)


def _stratify(steps: Floats, scores: Floats) -> tuple[Floats, Floats]:
    count = steps.shape[1]
    orders = np.argsort(scores, axis=1)
    ranks = np.empty_like(orders)
    np.put_along_axis(ranks, orders, np.arange(count), axis=1)
    # Reserve is bought for the net error, so it has the first claim on a step, and the finest strata.
    claims = np.concatenate([ranks, count - 1 - ranks]) + 0.5
    claims[:: len(scores)] /= len(scores)
    homes = claims.argmin(axis=0)
    growth = float(np.clip((HEAVIEST / LIGHTEST) ** (2 * len(scores) / TAIL_SAMPLES), FINEST, COARSEST))
    samples, weights = [], []
    for index, (score, order) in enumerate(zip(scores, orders, strict=True)):
        law = Law.of(score)
        for upper in (False, True):
            inward = order[::-1] if upper else order
            members = inward[homes[inward] == index + upper * len(scores)]
            if len(members):
                edges = _edges(len(members) / count, growth if index else FINEST)
                middles = (edges[1:] + edges[:-1]) / 2
                reach = law.at(1 - middles if upper else middles)
                samples.append(_representatives(steps, score, members, middles * count, reach))
                weights.append(np.diff(edges))
    weight = np.concatenate(weights)
    return np.concatenate(samples, axis=1), weight / weight.sum()


def _edges(mass: float, growth: float) -> Floats:
    """Cut a probability into strata that grow from the lightest to the heaviest."""
    edges = [0.0, LIGHTEST]
    while edges[-1] < mass * (1 - 1e-9):
        edges.append(min(edges[-1] * growth, edges[-1] + HEAVIEST))
    return np.array([*edges[:-1], mass])


def _representatives(steps: Floats, score: Floats, members: Ints, positions: Floats, reach: Floats) -> Floats:
    """The member at each position. Among the first few and beyond them, one moved to where the tail's law puts it."""
    templates = members[:TEMPLATES]
    far = positions < len(templates) / 2
    chosen = members[positions.astype(int)]
    chosen[far] = np.resize(templates, far.sum())
    slope = steps[:, templates] @ score[templates] / (score[templates] @ score[templates] or 1.0)
    return np.asarray(steps[:, chosen] + np.outer(slope, np.where(far, reach - score[chosen], 0.0)))


def _calibrated(samples: Floats, weights: Floats, law: Law) -> Floats:
    """Keep the samples' order, and give them the values that make their distribution `law`."""
    order = np.argsort(samples, kind="stable")
    calibrated = np.empty_like(samples)
    calibrated[order] = law.at(np.cumsum(weights[order]) - weights[order] / 2)
    return calibrated
