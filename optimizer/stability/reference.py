"""Kroggel's method, one linear program per sample. Far slower than the check, and kept to compare with."""

import math

import numpy as np

from grid.forecasts import Forecast
from grid.plan import Plan
from grid.site import Site
from optimizer.stability.balance_lp import BalanceLp
from optimizer.stability.ranges import electric_assets, ranges_of
from optimizer.stability.result import Z_95, Stability


def one_lp_per_sample(
    site: Site, plan: Plan, forecast: Forecast, samples: int, seed: int = 0, lines_out: frozenset[str] = frozenset()
) -> Stability:
    """The share of random samples that can be balanced, with Wilson's 95 % interval."""
    random = np.random.default_rng(seed)
    rows = electric_assets(site)
    ranges = ranges_of(site, rows, plan, forecast)
    assets = [site.assets[name] for name in rows]
    at_bus = np.array([[asset.bus == bus for asset in assets] for bus in site.electric_buses], dtype=float)
    machine_chances = [asset.failure_probability(site.step_s) for asset in assets]
    line_chances = [1.0 if n in lines_out else line.failure_probability(site.step_s) for n, line in site.lines.items()]

    lost = random.binomial(ranges.running, machine_chances, (samples, len(assets)))
    left = 1 - lost / np.maximum(ranges.running, 1)
    picked = random.choice(len(ranges.weights), samples, p=ranges.weights)
    extra_kw = np.outer(random.standard_normal(samples), ranges.swing_kw)
    low_kw, high_kw = ((left * (end.T[picked] - extra_kw)) @ at_bus.T for end in (ranges.low_kw, ranges.high_kw))
    out = random.random((samples, len(line_chances))) < line_chances

    program, stable, missing_kw = BalanceLp(site), 0, 0.0
    for sample in range(samples):
        program.set_lines(np.flatnonzero(out[sample]).tolist())
        if program.imbalance_kw(low_kw[sample], high_kw[sample]) <= ranges.tolerance_kw:
            stable += 1
        else:
            missing_kw += program.missing_kw()
    centre = (stable + Z_95**2 / 2) / (samples + Z_95**2)
    margin = Z_95 * math.sqrt(stable * (samples - stable) / samples + Z_95**2 / 4) / (samples + Z_95**2)
    return Stability(stable / samples, centre - margin, centre + margin, missing_kw / samples * site.step_h)
