"""One full cycle of the Barbados reference week, against PyPSA's dispatch alone."""

import time
from typing import Any

import numpy as np

from benchmarks.support import CASES, pypsa
from ems.control.controller import Controller, Cycle
from ems.inputs import load_timeline
from grid.forecasts import Timeline
from grid.site import Converter, Site, load_site
from simulator import Plant

BASELINE_STEPS = 24


def timed_cycles(site: Site, timeline: Timeline, steps: int) -> tuple[list[Cycle], float, float]:
    """The cycles, and the mean CPU time of a cycle and of its share of the refits. The plant's time is left out."""
    import statsmodels.tsa.arima.model  # noqa: F401 - imports are start-up, for the baseline too

    controller, plant = Controller(site, origin=timeline.start, from_rest=True), Plant(site, timeline, outages=False)
    cycles, cycles_s, refits_s = [], 0.0, 0.0
    for step in range(steps):
        observation, start_s = plant.observe(), time.process_time()
        controller.forecaster.refit()
        fitted_s = time.process_time()
        cycles.append(controller.cycle(observation, site.step_s * bool(step)))
        cycles_s, refits_s = cycles_s + time.process_time() - fitted_s, refits_s + fitted_s - start_s
        plant.step(cycles[-1].decision.plan)
    if any(cycle.decision.fallback for cycle in cycles):
        raise AssertionError("the rules took a cycle")
    return cycles, cycles_s / steps, refits_s / steps


def pypsa_machines(site: Site) -> list[dict[str, float]]:
    return [
        {
            "p_nom": machine.max_kw,
            "p_min_pu": machine.min_kw / machine.max_kw,
            "marginal_cost": machine.cost_per_kwh,
            "stand_by_cost": machine.running_cost_per_h,
            "start_up_cost": machine.start_cost,
        }
        for machine in site.of_kind(Converter).values()
        for _ in range(machine.count)
    ]


def measure() -> dict[str, Any]:
    site = load_site(CASES / "barbados-reference.yaml")
    timeline = load_timeline(site)
    cycles, cycle_s, refit_s = timed_cycles(site, timeline, timeline.steps)
    sample = cycles[:: len(cycles) // BASELINE_STEPS + 1]
    load_kw = [float(cycle.forecast.values["island"][0]) for cycle in sample]
    baseline = pypsa("single_steps", load_kw=load_kw, machines=pypsa_machines(site), reserve=site.reserve.up)
    np.testing.assert_allclose([cycle.decision.cost_per_h for cycle in sample], baseline["costs_per_h"], rtol=2e-4)
    return {
        "cycle_s": cycle_s,
        "refit_share_s": refit_s,
        "pypsa_s": baseline["cycle_s"],
        "pypsa_resident_mb": baseline["resident_mb"],
        "ratio": baseline["cycle_s"] / cycle_s,
        "ratio_with_refits": baseline["cycle_s"] / (cycle_s + refit_s),
    }
