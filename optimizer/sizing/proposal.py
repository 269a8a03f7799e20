"""The best sizes by one program in which they are variables.

Counts and the ratings of PV, wind, stores and connections reach the dispatch model only through its bounds. Loading the
model for a design and for its neighbours shows how each bound moves with each size, so no equation is written twice.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from grid.arrays import Floats
from grid.site import Converter, Storage
from optimizer.linear import Matrix
from optimizer.sizing.judge import Judge
from optimizer.sizing.margins import cover_for
from optimizer.sizing.operation import IMPOSSIBLE, Operation
from optimizer.sizing.solving import Solver, WarmSolvers, exact, least_failing, rounded, rounded_up, with_highs
from optimizer.sizing.space import Design, changed, is_lumpy

NUDGE = 0.02  # of a size's range
NOISE = 1e-9
SEASONAL_H = 14 * 24
THRIFT = 1e-6  # of the energy's cost: of sizes that cost the same, the smallest


def propose(judge: Judge, near: Design, fixed: Collection[int] = ()) -> Design:
    """The best design that shares the `fixed` sizes with `near`. Whatever is curved takes its slope there."""
    space = judge.space
    free = [i for i, size in enumerate(space.sizes) if size.high > size.low and i not in {*fixed, *space.by_trial}]
    if not free:
        return near
    spans = np.array([space.sizes[i].high - space.sizes[i].low for i in free])
    # Each size is measured from 0 to 1 over its range, but a count in machines.
    units = np.where([space.sizes[i].is_count for i in free], 1.0, spans)
    origin = np.array(near, dtype=float)
    origin[free] = [_off_zero(near[i], space.sizes[i].high, space.sizes[i].is_count) for i in free]
    operation, base = _program(judge, tuple(origin), free)
    if not space.counts_operation:
        base = operation.penalties_only(base)
    moved, costs = [], []
    for index, unit, span in zip(free, units, spans, strict=True):
        neighbour = origin.copy()
        neighbour[index] += (1.0 if origin[index] < 2 else -1.0) if space.sizes[index].is_count else NUDGE * span
        per_unit = unit / (neighbour[index] - origin[index])
        moved.append((_program(judge, tuple(neighbour), free)[1], per_unit))
        annuities = (space.annuities(tuple(neighbour)) - space.annuities(tuple(origin))) * per_unit
        costs.append(annuities / judge.per_year / operation.cost_unit + THRIFT * space.timeline.steps * unit / span)
    limits = np.array([[space.sizes[i].low, space.sizes[i].high] for i in free]) / units[:, None]
    counts = [place for place, index in enumerate(free) if space.sizes[index].is_count]
    matrix = _with_sizes(base, moved, origin[free] / units, limits, np.array(costs), counts)
    failing, x = least_failing(operation, matrix, _solver(judge, matrix, origin[free] / units))
    if failing == IMPOSSIBLE:
        return near
    origin[free] = x[len(base.cost) :] * units
    return tuple(size.nearest(value) for size, value in zip(space.sizes, origin.tolist(), strict=True))


def _solver(judge: Judge, matrix: Matrix, sizes: Floats) -> Solver:
    if judge.is_small:
        return exact
    # Where the judge will try other counts anyway, their rounding need not be the best.
    whole = rounded_up if judge.is_lumpy else rounded
    if any(
        store.capacity_kwh > SEASONAL_H * judge.scale.power_kw for store in judge.space.site.of_kind(Storage).values()
    ):
        return lambda program: whole(program, partial(with_highs, program))
    # A size stands in every period's rows. The simplex is several times faster if the sizes are first held still.
    solvers, low, high = WarmSolvers(), matrix.low.copy(), matrix.high.copy()
    low[-len(sizes) :] = high[-len(sizes) :] = sizes
    solvers.linear(matrix)(low, high)
    return lambda program: whole(program, solvers.linear(program))


def _off_zero(value: float, high: float, is_count: bool) -> float:
    """At zero an asset drops out of the model, and would show no slope."""
    return max(value, 1.0 if is_count else NUDGE * high)


def _program(judge: Judge, design: Design, free: Collection[int]) -> tuple[Operation, Matrix]:
    """The model is built with the most machines, and told how many are there. A smaller machine is a share of one."""
    space = judge.space
    site = space.site_at(design)
    counts: dict[str, float] = {name: asset.count for name, asset in site.assets.items()}
    built: dict[str, dict[str, float]] = {}
    for size, value in ((space.sizes[index], design[index]) for index in free):
        if size.is_count:
            built[size.asset] = {"count": max(int(size.high), 2)}
        elif isinstance(site.assets[size.asset], Converter):
            built[size.asset] = {"max_kw": size.high}
            counts[size.asset] *= value / size.high
    full, periods = changed(site, built), judge.periods(whole=judge.at_once and is_lumpy(space.site))
    operation = Operation(full, periods, judge.scale, space.timeline.start)
    cover = cover_for(space, site, space.values_at(site, judge.values))
    return operation, operation.matrix(space.values_at(full, judge.values), cover, counts=counts)


def _with_sizes(
    base: Matrix, moved: list[tuple[Matrix, float]], origin: Floats, limits: Floats, costs: Floats, counts: list[int]
) -> Matrix:
    """Add a column for each size. Each row or bound `a x <= b` becomes `a x - slope size <= b - slope origin`."""
    from scipy import sparse

    def slopes(name: str) -> Floats:
        with np.errstate(invalid="ignore"):
            found = np.column_stack([(getattr(other, name) - getattr(base, name)) * per for other, per in moved])
        return np.where(np.isfinite(found) & (np.abs(found) > NOISE), found, 0.0)

    width = len(base.cost)
    by_row = slopes("row_high")
    body = sparse.coo_array((base.entries, (base.rows, base.columns)), shape=(len(base.row_high), width))
    blocks = [[body, sparse.coo_array(-by_row)]]
    row_lows, row_highs, bounds = [base.row_low - by_row @ origin], [base.row_high - by_row @ origin], {}
    for name, sign in (("low", -1.0), ("high", 1.0)):
        slope, bound = sign * slopes(name), sign * getattr(base, name)
        at_zero, moving = bound - slope @ origin, np.flatnonzero(slope.any(axis=1))
        blocks.append([sign * sparse.eye_array(width, format="csr")[moving], sparse.coo_array(-slope[moving])])
        row_lows.append(np.full(len(moving), -np.inf))
        row_highs.append(at_zero[moving])
        bounds[name] = sign * (at_zero + np.maximum(slope * limits[:, 0], slope * limits[:, 1]).sum(axis=1))
    whole = sparse.block_array(blocks, format="coo")
    return replace(
        base,
        rows=whole.row.astype(np.int64),
        columns=whole.col.astype(np.int64),
        entries=whole.data,
        row_low=np.concatenate(row_lows),
        row_high=np.concatenate(row_highs),
        low=np.append(bounds["low"], limits[:, 0]),
        high=np.append(bounds["high"], limits[:, 1]),
        cost=np.append(base.cost, costs),
        integers=np.append(width + np.array(counts, dtype=np.int64), base.integers),
    )
