"""The cheapest plan for a state, a forecast and a cover."""

import math
import time
from dataclasses import replace
from functools import lru_cache

from grid.forecasts import Forecast
from grid.plan import Plan
from grid.site import Load, Site
from grid.state import State
from optimizer.linear import Gap, Search, SolveError
from optimizer.milp.assets.storage import outside_levels
from optimizer.milp.frame import Cover, Frame, Inputs, Layout
from optimizer.milp.model import Model
from optimizer.milp.periods import Periods
from optimizer.milp.prices import Prices
from optimizer.milp.readout import Readout

KEPT_MODELS = 12

# How far from the best a plan may be, as a share of the horizon's load at the dearest price. Where far periods run
# fractions of machines the model itself is less exact than that, and a large fleet's last cent takes minutes to prove.
EXACT_GAP = Gap(1e-5)
LOOK_AHEAD_GAP = Gap(5e-4, when_hard=5e-3)
# Waiting one more step for a start costs little, but it adds up. A long search only settles the far periods.
OPTIONAL_GAP = Gap(1e-5, when_hard=5e-3, enough_nodes=150)
MANY_INTEGERS = 40


class Planner:
    """Keeps the models that it has built, so that most cycles only change numbers."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.periods = Periods.of(site)
        self._prices = Prices(site)
        self._loads = list(site.of_kind(Load))
        self._built = lru_cache(KEPT_MODELS)(self._build)

    def _build(self, layout: Layout) -> tuple[Model, Readout, Search]:
        model = Model(Frame(self._site, self.periods, layout))
        return model, Readout(model), Search()

    def deadline_s(self) -> float:
        """When the solver's time for a decision that begins now is up."""
        return time.monotonic() + self._site.control.time_limit_s

    def solve(self, state: State, forecast: Forecast, cover: Cover, deadline_s: float) -> tuple[Plan, bool]:
        """Hold all the reserve; failing that, serve all the load; failing that, shed by priority.

        Also returns whether the plan was proven cheapest in time. Raises SolveError if the solver gives no answer.
        """
        model, readout, search = self._built(self._layout(state, forecast, cover))
        values = {key: self.periods.mean(per_step) for key, per_step in forecast.values.items()}
        model.load(Inputs(state, values, self._prices.worth(forecast.values)), cover)
        frame = model.frame
        matrix = frame.program.matrix()
        load_kwh = max(sum(float(values[name] @ self.periods.hours) for name in self._loads), 1e-3 * frame.scale_kw)
        exact = self.periods.near == len(self.periods) and len(matrix.integers) <= MANY_INTEGERS
        gap = EXACT_GAP if exact else OPTIONAL_GAP if self.periods.optional else LOOK_AHEAD_GAP
        gap = gap._replace(absolute=gap.absolute * load_kwh * frame.layout.price / frame.cost_unit)
        for first_closed in (*sorted(set(frame.resorts.values())), math.inf):
            high = matrix.high.copy()
            high[[column for column, resort in frame.resorts.items() if resort >= first_closed]] = 0.0
            # Half of the time left, since a plan that turns out too risky needs another solve.
            if solution := search.solve(replace(matrix, high=high), gap, (deadline_s - time.monotonic()) / 2):
                return readout.plan(solution.x, state), solution.proven
        raise SolveError("the limits of the plant leave no plan at all")

    def _layout(self, state: State, forecast: Forecast, cover: Cover) -> Layout:
        held = frozenset(name for name, now in state.assets.items() if now.held_kw is not None)
        return Layout(
            price=self._prices.dearest(forecast.values),
            to_target=cover.margins_kw is not None,
            lines_out=state.lines_out,
            without_reserve=held.union(name for name, now in state.assets.items() if now.stale),
            held=held,
            outside_levels=outside_levels(self._site, state),
            routed=tuple(sorted(cover.routed_kw)),
            capped=frozenset(cover.largest_loss_kw),
        )
