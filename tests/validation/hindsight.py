"""The cheapest way to run the CHP house in hindsight, by dynamic programming. It shares no code with the optimiser.

The state is the tank's level, whether the engine runs, and how many steps each appliance has done.
"""

from itertools import product

import numpy as np

STEP_H = 0.25
RUN_STEPS = 4
LEVELS_KWH = np.linspace(0, 34.8, 349)
KEPT = (1 - 0.0029) ** STEP_H
GAS, BOILER_HEAT, START = 0.045, 0.045 / 0.96, 0.10
OVERFLOW = 1e3


def least_cost(series, runs, delay_steps, heat_price):
    """From a half-full tank and an engine at rest, with a change in the tank's content counted at `heat_price`.

    `series` has a row for each step: power and heat used, import and export price. `runs` gives for each appliance its
    power and the steps at which it is asked for.
    """
    half_kwh = LEVELS_KWH[-1] / 2
    waiting = (0,) * len(runs)
    to_go = {(on, waiting): heat_price * (half_kwh - LEVELS_KWH) for on in (False, True)}
    for step in reversed(range(len(series))):
        to_go = earlier(to_go, series[step], [moves(kw, asked, delay_steps, step) for kw, asked in runs])
    return float(np.interp(half_kwh, LEVELS_KWH, to_go[False, waiting]))


def moves(power_kw, asked, delay_steps, step):
    """For each number of steps that an appliance may have done: the numbers that may follow, with the power taken."""
    since = next((step - first for first in asked if 0 <= step - first < delay_steps + RUN_STEPS), None)
    if since is None:
        return {0: [(0, 0.0)]}
    closes = since == delay_steps + RUN_STEPS - 1
    found = {}
    for done in range(max(since - delay_steps, 0), min(since, RUN_STEPS) + 1):
        found[done] = [(0 if closes else min(done + 1, RUN_STEPS), power_kw * (done < RUN_STEPS))]
        if done == 0 and since < delay_steps:
            found[done].append((0, 0.0))
    return found


def earlier(to_go, row, appliances):
    """The cost to go from each state, one step before `to_go`."""
    before = {}
    for done in product(*appliances):
        best = {False: np.inf, True: np.inf}
        for choice, on in product(product(*(own[steps] for own, steps in zip(appliances, done, strict=True))), best):
            after, taken_kw = zip(*choice, strict=True)
            best[on] = np.minimum(best[on], _cheapest(to_go[on, after], on, row[0] + sum(taken_kw), *row[1:]))
        before[False, done] = np.minimum(best[False], best[True] + START)
        before[True, done] = np.minimum(best[False], best[True])
    return before


def _cheapest(to_go, on, load_kw, heat_kw, import_price, export_price):
    """By level. The boiler makes up either what the tank cannot give, or all that the engine does not."""
    engine_kw = np.append(np.linspace(1, 5, 9), np.clip([load_kw, heat_kw / 1.6], 1, 5)) if on else np.zeros(1)
    gas_kw = engine_kw / np.interp(engine_kw, [1, 5], [0.28, 0.34])
    bought_kw = load_kw - engine_kw
    cost = (STEP_H * (GAS * gas_kw + bought_kw * np.where(bought_kw > 0, import_price, export_price)))[:, None]
    spare_kwh = (STEP_H * (1.6 * engine_kw - heat_kw))[:, None]
    after_kwh = LEVELS_KWH * KEPT + np.where(spare_kwh > 0, spare_kwh * 0.975, spare_kwh / 0.975)
    from_tank = np.interp(after_kwh, LEVELS_KWH, to_go, right=OVERFLOW) - after_kwh.clip(max=0) * 0.975 * BOILER_HEAT
    resting = np.interp(LEVELS_KWH * KEPT, LEVELS_KWH, to_go)
    from_boiler = resting + np.where(spare_kwh > 0, OVERFLOW, -spare_kwh * BOILER_HEAT)
    return (cost + np.minimum(from_tank, from_boiler)).min(axis=0)
