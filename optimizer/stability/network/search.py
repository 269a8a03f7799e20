"""Large networks: cuts bound each window from outside, redispatch from inside, and a linear program settles doubts."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr

from grid.arrays import Floats, Ints
from grid.site import Site
from optimizer.stability.balance_lp import BalanceLp
from optimizer.stability.copper import FAR_Z, NO_SWING_KW, Balance, slack
from optimizer.stability.network.cuts import as_cuts, slopes_kw
from optimizer.stability.network.redispatch import Layout, proven_window
from optimizer.stability.network.window import BusRanges, Topologies, Window
from optimizer.stability.result import Z_95

ENOUGH = 1e-6  # a doubt this small is left to the interval,
ENOUGH_SHARE = 0.01  # and so is this share of the risk found so far
LOADINGS = (0.6, 0.8, 0.9, 0.97, 1.0)
CENTRED_STATES = 12
DRAWS = (8, 16, 32, 64, 128, 256, 512)
MAX_SOLVES = 800
MAX_CUTS_PER_END = 20


class Search:
    """One stratum of one plan. Nothing is kept for the next, whose result must not depend on this one."""

    def __init__(
        self, site: Site, layouts: list[Layout], topologies: Topologies, ranges: BusRanges, copper: Balance
    ) -> None:
        self._site, self._topologies, self._ranges, self._copper = site, topologies, ranges, copper
        self._layouts = [layouts[topology] for topology in topologies.of_state]
        self._limits_kw = np.array([line.limit_kw for line in site.lines.values()])
        far_z = np.full(copper.up.shape, FAR_Z)
        self.window = Window(-far_z, far_z, np.zeros_like(far_z))
        self._proven_least_z, self._proven_most_z = far_z * np.inf, far_z * -np.inf
        self._solves = 0
        for topology, layout in enumerate(layouts):
            for prices in (*layout.islands, *-layout.islands) if len(layout.islands) > 1 else ():
                self._add_cut(topologies.states[topology], as_cuts(prices, np.zeros(())))
        for price in (1.0, -1.0):
            self._add_cut(np.arange(len(far_z)), as_cuts(np.full(len(site.electric_buses), price), np.zeros(())))

    @cached_property
    def _program(self) -> BalanceLp:
        return BalanceLp(self._site)

    def run(self, start: Floats, probability: Floats, weights: Floats, offset: float) -> tuple[Floats, float]:
        """Narrow the window. Returns the risk thought to be left inside it, and the probability behind one draw."""
        chances = np.outer(probability, weights)
        self._prove(np.arange(len(probability)), start)
        doubt = self._doubt() * chances
        if doubt.sum() > self._enough(chances):
            self._centre(doubt.sum(axis=1), weights)
            doubt = self._doubt() * chances
        failed_share, weight = 0.0, doubt.sum() / Z_95**2
        for draws in DRAWS:
            if weight * Z_95**2 <= self._enough(chances) or self._solves >= MAX_SOLVES:
                break
            reached = np.cumsum(doubt)
            cells = np.searchsorted(reached, (np.arange(draws) + offset) / draws * reached[-1])
            failed_share = sum(self._settle(*divmod(cell, len(weights))) for cell in cells.tolist()) / draws
            doubt = self._doubt() * chances
            # What the draws may have missed, and never more than all the doubt that is left.
            weight = min(reached[-1] * max(1 / draws, failed_share), doubt.sum() / Z_95**2)
        return failed_share * self._doubt(), float(weight)

    def _enough(self, chances: Floats) -> float:
        risk = float(np.vdot(self.window.unstable(self._copper), chances))
        return max(ENOUGH, ENOUGH_SHARE * min(risk, 1 - risk))

    def _doubt(self) -> Floats:
        """The chance that z lies within the cuts, but outside what is proven."""
        unproven = np.minimum(ndtr(self._proven_least_z) + ndtr(-self._proven_most_z), 1.0)
        doubt: Floats = unproven - self.window.unstable(self._copper)
        return np.where(doubt > 1e-10, doubt, 0.0)

    def _prove(self, states: Ints, start: Floats) -> None:
        layouts = [self._layouts[state] for state in states]
        least_z, most_z = proven_window(layouts, self._limits_kw, self._ranges.of_states(states), start)
        self._proven_least_z[states] = np.minimum(self._proven_least_z[states], least_z)
        self._proven_most_z[states] = np.maximum(self._proven_most_z[states], most_z)

    def _centre(self, doubt: Floats, weights: Floats) -> None:
        """Redispatch again from a point that leaves room on every line, found for the most doubtful states."""
        doubtful = np.flatnonzero(doubt > ENOUGH / len(doubt))
        for rank, state in enumerate(doubtful[np.argsort(-doubt[doubtful])][:CENTRED_STATES].tolist()):
            low_kw, high_kw = self._ranges.low_kw[state] @ weights, self._ranges.high_kw[state] @ weights
            if any(self._balances(state, low_kw, high_kw, loading) for loading in LOADINGS):
                start = position(self._program.injections_kw(), low_kw, high_kw)
                self._prove(np.array([state]) if rank else doubtful, start)

    def _balances(self, state: int, low_kw: Floats, high_kw: Floats, loading: float = 1.0) -> bool:
        """Solve one case. If it fails at the true limits, its prices become a cut for all states with these lines."""
        topology = self._topologies.of_state[state]
        self._program.set_lines(self._topologies.outs[topology], loading)
        self._solves += 1
        imbalance_kw = self._program.imbalance_kw(low_kw, high_kw)
        if imbalance_kw <= 2 * self._ranges.tolerance_kw:
            return True
        if loading == 1:
            prices = np.round(self._program.prices(), 12)
            most_kw = np.where(prices > 0, low_kw, high_kw) @ prices - imbalance_kw  # by strong duality
            self._add_cut(self._topologies.states[topology], as_cuts(prices, np.array(most_kw)))
        return False

    def _add_cut(self, states: Ints, cut: Floats) -> None:
        ranges, window = self._ranges.of_states(states), self.window
        buses = ranges.swing_kw.shape[1]
        violation_kw = cut[:buses] @ ranges.low_kw + cut[buses:-1] @ ranges.high_kw + cut[-1]
        slope_kw = slopes_kw(cut, ranges.swing_kw)[:, None]
        edge_z = (slack(ranges.tolerance_kw, slope_kw) - violation_kw) / slope_kw
        binds = (slope_kw > 0) & (edge_z < window.most_z[states])
        window.most_z[states] = np.where(binds, edge_z, window.most_z[states])
        window.slope_kw[states] = np.where(binds, slope_kw, window.slope_kw[states])
        window.least_z[states] = np.maximum(window.least_z[states], np.where(slope_kw < 0, edge_z, -FAR_Z))

    def _settle(self, state: int, sample: int) -> bool:
        """Make one cell's window exact by testing its ends. Returns whether that took a new cut."""
        cell, window, learned = (state, sample), self.window, False
        low_kw, high_kw = self._ranges.low_kw[state, :, sample], self._ranges.high_kw[state, :, sample]
        swing_kw = self._ranges.swing_kw[state]
        for ends_z in (window.most_z, window.least_z):
            for _ in range(MAX_CUTS_PER_END):
                z = ends_z[cell]
                proven = self._proven_least_z[cell] - 1e-6 <= z <= self._proven_most_z[cell] + 1e-6
                if proven or window.least_z[cell] > window.most_z[cell]:
                    break
                if self._balances(state, low_kw - z * swing_kw, high_kw - z * swing_kw):
                    reach_z = 0.0 if swing_kw.max() > NO_SWING_KW else 2 * FAR_Z
                    self._proven_least_z[cell] = min(self._proven_least_z[cell], z - reach_z)
                    self._proven_most_z[cell] = max(self._proven_most_z[cell], z + reach_z)
                else:
                    learned = True
        return learned


def position(power_kw: Floats, low_kw: Floats, high_kw: Floats) -> Floats:
    """How far each bus is along the way from its low to its high end."""
    share: Floats = (power_kw - low_kw) / np.maximum(high_kw - low_kw, NO_SWING_KW)
    return np.clip(share, 0.0, 1.0)
