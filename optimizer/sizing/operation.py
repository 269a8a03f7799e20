"""The dispatch model over a stretch of a series that ends as it began."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from grid.arrays import Floats
from grid.site import Connection, Converter, Flexible, Load, Site, Storage
from grid.state import AssetState, State
from grid.units import YEAR_S
from optimizer.linear import Linear, Matrix, Parameter
from optimizer.linear.expression import Operand
from optimizer.milp import Cover, prices
from optimizer.milp.frame import Frame, Inputs, Layout
from optimizer.milp.model import Model
from optimizer.milp.periods import Periods
from optimizer.sizing.space import Space, changed

ENOUGH, LACKS_RESERVE, SHEDS, IMPOSSIBLE = range(4)
_NOISE = 1e-7
_TIE_BREAKS = 1e-3  # penalties below this weight only choose between equal plans


class Scale(NamedTuple):
    """The units of a program's numbers. All designs share them, so that their programs can be compared."""

    price: float
    power_kw: float

    @classmethod
    def of(cls, space: Space) -> "Scale":
        values = space.timeline.values
        peak_kw = max((float(values[name].max()) for name in space.site.of_kind(Load)), default=0.0)
        return cls(prices.Prices(space.site).dearest(values), peak_kw / 2 or 1.0)


class _Ring(Linear):
    """A variable that takes over from its own last period what it would take over from the plant's state."""

    def previous(self, first: Operand) -> Linear:
        return super().previous(self[-1:] if isinstance(first, Parameter) else first)


class _RingFrame(Frame):
    """Machines, and stores if asked, end as they began. It notes what it penalises."""

    def __init__(self, site: Site, periods: Periods, scale: Scale, stores_return: bool) -> None:
        super().__init__(site, periods, Layout(scale.price, to_target=site.reserve.target is not None))
        self.scale_kw, self.cost_unit = scale.power_kw, scale.price * scale.power_kw * site.step_h
        self._stores_return, self.strict = stores_return, periods.near
        self.penalties: list[tuple[Linear, float]] = []

    def variable(self, low: Operand = 0.0, high: Operand = np.inf, size: int | None = None) -> Linear:
        made = super().variable(low, high, size)
        return _Ring(made.numbers, made.parameters, made.columns) if self._stores_return else made

    def machines(self, low: Operand = 0.0, high: Operand = np.inf, ahead: bool = False) -> Linear:
        made = super().machines(low, high, ahead)
        return _Ring(made.numbers, made.parameters, made.columns)

    def pay_per_hour(self, cost_per_h: Linear) -> None:
        """Without the controller's discount on what is far off."""
        self.pay(cost_per_h * self.periods.hours[: len(cost_per_h)])

    def penalise(self, power_kw: Linear, weight: float | Floats) -> None:
        if np.max(weight) > 1:  # here no period is less certain than another
            weight = np.maximum(weight, prices.NEAR_RESERVE_SHORT)
        cost = power_kw * (weight * self.layout.price * self.periods.hours[: len(power_kw)] / self.cost_unit)
        self.penalties.append((cost, float(np.max(weight))))
        super().penalise(power_kw, weight)


class Operation:
    """One site's program over some periods. Machines are whole in the near ones.

    An `excerpt` starts from given levels, and values what it leaves in store as the controller does.
    """

    def __init__(self, site: Site, periods: Periods, scale: Scale, start: datetime, excerpt: bool = False) -> None:
        self._site, self._start, self._excerpt = _simplified(site, periods, excerpt), start, excerpt
        self._frame = frame = _RingFrame(self._site, periods, scale, stores_return=not excerpt)
        self._model = Model(frame)
        self._levels = {name: model.level_kwh for name, model in self._model.assets.items() if model.level_kwh}
        self.cost_unit = frame.cost_unit
        if not excerpt:
            self._keep_floors()
            self._charge_peaks(site)
        self._penalty: Floats | None = None

    def _keep_floors(self) -> None:
        """The controller lets a floor sink with the leak, which over a year would take it away."""
        for name, store in self._site.of_kind(Storage).items():
            if name in self._levels and store.self_discharge_per_s:
                self._frame.require(self._levels[name] >= store.min_level * store.capacity_kwh)

    def _charge_peaks(self, site: Site) -> None:
        """Each calendar month pays for its own peak, by the share of a month that the periods cover."""
        frame = self._frame
        for name, connection in site.of_kind(Connection).items():
            if connection.demand_charge_per_kw:
                times = ((self._start + timedelta(seconds=s)).astimezone(site.zone) for s in frame.periods.start_s)
                month = np.unique([12 * time.year + time.month for time in times], return_inverse=True)[1]
                shares = np.bincount(month, frame.periods.steps) * (12 * site.step_s / YEAR_S)
                peak_kw = frame.variable(size=len(shares))
                frame.require(self._model.assets[name].power_kw <= peak_kw[month])
                frame.pay(peak_kw * (shares * connection.demand_charge_per_kw))

    def matrix(
        self,
        values: Mapping[str, Floats],
        cover: Cover,
        *,
        counts: Mapping[str, Any] | None = None,
        start: datetime | None = None,
        levels_kwh: Mapping[str, float] | None = None,
    ) -> Matrix:
        """The program for these series, with `counts` of the machines available, by default all."""
        site, start = self._site, start or self._start
        assets = {}
        for name, asset in site.assets.items():
            now = AssetState((counts or {}).get(name, asset.count))
            if isinstance(asset, Storage):
                now = replace(now, level_kwh=(levels_kwh or {}).get(name, asset.max_level * asset.capacity_kwh))
            elif isinstance(asset, Flexible) and asset.windows(start, start, site.zone):
                now = replace(now, delivered_kwh=asset.energy_kwh * asset.count)  # it opened before the series
            assets[name] = now
        worth = prices.Prices(site).worth(values) if self._excerpt else dict.fromkeys(site.buses, 0.0)
        self._model.load(Inputs(State(start, assets, from_rest=True), values, worth), cover)
        matrix = self._frame.program.matrix()
        if self._penalty is None:
            self._sort_costs(len(matrix.cost))
        # In order of time, and whether any machine runs before how many do, so that rounding meets few dead ends.
        return replace(matrix, integers=matrix.integers.reshape(-1, self._frame.periods.near or 1)[::-1].T.ravel())

    def _sort_costs(self, width: int) -> None:
        self._penalty, weights = np.zeros((2, width))
        for cost, weight in self._frame.penalties:
            np.add.at(self._penalty, cost.columns, cost.numbers)
            weights[cost.columns] = weight
        for model in self._model.assets.values():
            weights[model.short_kwh.columns] = prices.ENERGY_SHORT
        weights[0] = 0.0
        self._shortfalls = [np.flatnonzero(weights > least) for least in (_TIE_BREAKS, prices.NEAR_RESERVE_SHORT)]

    def allowing(self, matrix: Matrix, failing: int) -> Matrix:
        """The program in which nothing worse than `failing` may happen."""
        high = matrix.high.copy()
        high[self._shortfalls[failing] if failing < SHEDS else []] = 0.0
        return replace(matrix, high=high)

    def failing(self, x: Floats) -> int:
        """The worst that happens in a solution."""
        return sum(bool(x[columns].max(initial=0.0) > _NOISE) for columns in self._shortfalls)

    def costs(self, matrix: Matrix, x: Floats) -> tuple[float, float]:
        """What a solution costs to run, and the penalties for what it falls short of."""
        assert self._penalty is not None
        width, short = len(self._penalty), self._shortfalls[ENOUGH]
        paid = (matrix.cost[:width] - self._penalty) * x[:width]
        paid[short] = 0.0
        return float(paid.sum() * self.cost_unit), float(matrix.cost[short] @ x[short] * self.cost_unit)

    def penalties_only(self, matrix: Matrix) -> Matrix:
        cost = np.zeros_like(matrix.cost)
        cost[self._shortfalls[ENOUGH]] = matrix.cost[self._shortfalls[ENOUGH]]
        return replace(matrix, cost=cost + 1e-6 * matrix.cost)  # a trace of the costs spares the simplex its ties

    def levels_kwh(self, x: Floats) -> dict[str, Floats]:
        """By store, the level at the end of each period."""
        return {name: level.numbers[0] * x[level.columns[0]] for name, level in self._levels.items()}


def _simplified(site: Site, periods: Periods, excerpt: bool) -> Site:
    """Leave out what foresight makes moot, what belongs to the end of a horizon, and timers of fractional machines."""
    changes: dict[str, dict[str, Any]] = {}
    for name, asset in site.assets.items():
        if isinstance(asset, Converter):
            changes[name] = {"start_delay_s": 0.0}
            if not periods.near:
                changes[name] |= {"start_cost": 0.0, "min_up_s": 0.0, "min_down_s": 0.0}
                changes[name] |= {"ramp_kw_per_s": None, "max_starts_per_day": None}
        elif isinstance(asset, Storage):
            changes[name] = {"end_level": None} | ({} if excerpt else {"value_per_kwh": None})
            units = (unit for other, unit in site.of_kind(Storage).items() if site.store_of(other) == name)
            if not any(unit.count * unit.charge_kw for unit in units):
                changes[name]["min_level"] = 0.0 if asset.self_discharge_per_s else asset.min_level
        elif isinstance(asset, Connection):
            changes[name] = {"demand_charge_per_kw": 0.0}
    return changed(site, changes)
