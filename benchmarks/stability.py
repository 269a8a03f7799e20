"""The stability check against one LP per sample, for the same width of interval.

Times are CPU seconds.
"""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ems.control.decide import Decider
from ems.control.rest import from_rest
from grid.forecasts import Forecast
from grid.plan import Plan
from grid.site import Site, SiteFile
from optimizer.stability import StabilityCheck
from optimizer.stability.reference import one_lp_per_sample
from optimizer.stability.result import Z_95

REFERENCE_SAMPLES = 100_000
BARBADOS = Path(__file__).parent.parent / "tests" / "cases" / "barbados-reference.yaml"
MESHED = """
format: 1
control: {step: 15 min, horizon: 0 h}
reserve: {up: 25 %, down: 15 %}
buses: [a, b, c, d, e]
lines:
  ab: {from: a, to: b, limit: 9 MW, reactance: 0.10, mtbf: 9000 h}
  bc: {from: b, to: c, limit: 7 MW, reactance: 0.15, mtbf: 9000 h}
  cd: {from: c, to: d, limit: 7 MW, reactance: 0.12, mtbf: 9000 h}
  de: {from: d, to: e, limit: 6 MW, reactance: 0.20, mtbf: 9000 h}
  ea: {from: e, to: a, limit: 9 MW, reactance: 0.10, mtbf: 9000 h}
  bd: {from: b, to: d, limit: 5 MW, reactance: 0.25, mtbf: 9000 h}
assets:
  town: {type: load, bus: b, error: 5 %}
  port: {type: load, bus: d, error: 5 %}
  farms: {type: load, bus: e}
  diesel: {type: generator, bus: a, count: 4, min: 2 MW, max: 5 MW, cost: 266 /MWh, mtbf: 1100 h}
  turbine: {type: generator, bus: c, count: 2, min: 2 MW, max: 6 MW, cost: 356 /MWh, mtbf: 1800 h}
  wind: {type: wind, bus: e, count: 3, rated: 2 MW, mtbf: 3000 h}
"""
MESHED_NOW = ["town=9MW", "port=7MW", "farms=3MW", "wind=3MW"]


def measure() -> dict[str, dict[str, float]]:
    """By case: both times, their ratio, and the risk that each method found."""
    meshed = SiteFile.parse(MESHED)
    transport = SiteFile.parse(MESHED)
    for line in transport.data["lines"].values():
        del line["reactance"]
    return {
        "one_bus": _compare(*_decided(SiteFile.read(BARBADOS).site(), ["island=120MW"])),
        "meshed_dc": _compare(*_decided(meshed.site(), MESHED_NOW)),
        "meshed_transport": _compare(*_decided(transport.site(), MESHED_NOW)),
    }


def _decided(site: Site, settings: list[str]) -> tuple[Site, Plan, Forecast]:
    state, forecast = from_rest(site, settings)
    return site, Decider(site).decide(state, forecast).plan, forecast


def _cpu_s(work: Callable[[], object], repeats: int = 1) -> float:
    start_s = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start_s) / repeats


def _compare(site: Site, plan: Plan, forecast: Forecast) -> dict[str, float]:
    first_s = _cpu_s(lambda: StabilityCheck(site).assess(plan, forecast))
    check = StabilityCheck(site)
    result = check.assess(plan, forecast)
    check_s = float(np.median([_cpu_s(lambda: check.assess(plan, forecast), 20) for _ in range(9)]))

    start_s = time.process_time()
    reference = one_lp_per_sample(site, plan, forecast, REFERENCE_SAMPLES)
    sample_s = (time.process_time() - start_s) / REFERENCE_SAMPLES
    if result.low > reference.high or result.high < reference.low:
        raise AssertionError(f"the check gives {result.value}, but one LP per sample gives {reference.value}")

    # The reference's margin falls with the root of its samples, so its time is scaled, not waited for. The headline
    # asks it for no less than a tenth of the risk: where the check is all but exact, equal margins would take years.
    risk, margin = 1 - result.value, result.value - result.low
    equal_s, reference_s = (Z_95**2 * risk * (1 - risk) / m**2 * sample_s for m in (margin, max(margin, risk / 10)))
    return {
        "risk": risk,
        "reference_risk": 1 - reference.value,
        "margin": margin,
        "error_samples": len(forecast.errors.weights),
        "first_check_s": first_s,
        "check_s": check_s,
        "reference_sample_s": sample_s,
        "reference_s": reference_s,
        "ratio": reference_s / check_s,
        "ratio_at_equal_margin": equal_s / check_s,
    }
