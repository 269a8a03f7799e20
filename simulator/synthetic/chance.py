"""The two random processes in use: Markov chains and red noise."""

import math
from bisect import bisect_right

import numpy as np

from grid.arrays import Floats, Ints


def red_noise(steps: int, memory_steps: float, rng: np.random.Generator) -> Floats:
    """Standard normal values whose correlation falls to 1/e after `memory_steps`."""
    kept = math.exp(-1 / memory_steps)
    value, values = rng.standard_normal(), []
    for shock in (rng.standard_normal(steps) * math.sqrt(1 - kept**2)).tolist():
        value = kept * value + shock
        values.append(value)
    return np.array(values)


def walk(transitions: Floats, first: int, steps: int, rng: np.random.Generator) -> Ints:
    """The states of a Markov chain. Each row holds the weights of the moves out of one state."""
    cumulative = np.cumsum(transitions, axis=1)
    rows = (cumulative / cumulative[:, -1:]).tolist()
    state, states = first, []
    for draw in rng.random(steps).tolist():
        state = bisect_right(rows[state], draw)
        states.append(state)
    return np.array(states)


def imitate(values: Floats, classes: Floats, steps: int, rng: np.random.Generator) -> Floats:
    """Walk a chain that moves between classes as the record does, and draw one of the record's values in each.

    Gaps (NaN) are closed up and the record's end leads to its start, so that no class is a dead end and each is
    visited as often as in the record.
    """
    known = np.isfinite(values)
    _, states, sizes = np.unique(classes[known], return_inverse=True, return_counts=True)
    counts = np.zeros((len(sizes), len(sizes)))
    np.add.at(counts, (states, np.roll(states, -1)), 1)
    path = walk(counts, int(rng.choice(states)), steps, rng)
    by_state = values[known][np.argsort(states, kind="stable")]
    return np.asarray(by_state[(np.cumsum(sizes) - sizes)[path] + rng.integers(sizes[path])])
