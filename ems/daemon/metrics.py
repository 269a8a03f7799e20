"""Prometheus metrics. A value that is unknown has no sample; it is never zero."""

from collections import Counter as Tally
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

if TYPE_CHECKING:
    from ems.daemon.cycles import Decided
    from ems.daemon.daemon import Daemon

WATTS = 1e3  # Prometheus asks for base units
JOULES = 3.6e6
Samples = Iterable[tuple[Sequence[str], float | None]]


class Metrics:
    def __init__(self, daemon: "Daemon") -> None:
        self._daemon = daemon
        registry = self._registry = CollectorRegistry()
        ProcessCollector(namespace="ems", registry=registry)
        self.cycles = Counter("ems_cycles", "Control cycles by outcome.", ["outcome"], registry=registry)
        for outcome in ("ok", "fallback", "failed"):
            self.cycles.labels(outcome)
        buckets: Sequence[float] = (0.005, 0.02, 0.1, 0.5, 2, 10, 60)
        self._cycle_seconds = Histogram("ems_cycle_seconds", "Time for a decision.", buckets=buckets, registry=registry)
        buckets = (0.001, 0.005, 0.02, 0.1, 0.5)
        self.poll_seconds = Histogram(
            "ems_poll_seconds", "Work in a fast-loop turn.", buckets=buckets, registry=registry
        )

    def count_cycle(self, decided: "Decided") -> None:
        self.cycles.labels("fallback" if decided.cycle.decision.fallback else "ok").inc()
        self._cycle_seconds.observe(decided.took_s)

    def text(self) -> bytes:
        """The exposition format."""
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        yield from self._registry.collect()
        state = self._daemon.snapshot()
        yield from _site_metrics(state, self._daemon)
        yield from _asset_metrics(state["assets"])
        yield from _device_metrics(state["devices"])


def _family(name: str, text: str, labels: Sequence[str], samples: Samples, factor: float = 1.0) -> Metric:
    family = (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(f"ems_{name}", text, labels=labels)
    for values, value in samples:
        if value is not None:
            family.add_metric(values, factor * value)
    return family


def _site_metrics(state: dict[str, Any], daemon: "Daemon") -> Iterator[Metric]:
    decision, totals, latest = state["decision"] or {}, state["totals"], daemon.latest
    age_s = daemon.clock.monotonic_s() - latest.at_s if latest else None
    unserved_kw = decision.get("unserved_kw")
    for name, text, value in (
        ("healthy", "1 while the fast loop turns and cycles complete.", state["healthy"]),
        ("control", "1 in control mode, 0 in shadow mode.", state["mode"] == "control"),
        ("step_seconds", "The length of a control step.", state["site"]["step_s"]),
        (
            "decision_age_seconds",
            "Since the last completed cycle.",
            age_s,
        ),
        ("frequency_hertz", "The measured frequency.", state["frequency_hz"]),
        ("nominal_frequency_hertz", "The nominal frequency.", state["nominal_hz"]),
        ("stability_ratio", "The probability that this step is stable.", decision.get("stability", {}).get("value")),
        ("stability_target_ratio", "The stability asked for.", decision.get("target")),
        ("reserve_used_ratio", "The share of the reserve in use.", state["reserve_used"]),
        ("unserved_watts", "The load that the plan sheds.", unserved_kw and unserved_kw * WATTS),
        ("hourly_cost", "The plan's cost per hour, in the site's currency.", decision.get("cost_per_h")),
        ("renewable_ratio", "The share of PV and wind in the supply since the start.", totals["renewable_share"]),
        ("load_joules_total", "The electric load served since the start.", totals["load_kwh"] * JOULES),
    ):
        yield _family(name, text, (), [((), value)])
    alarms = state["alarms"]
    counts = Tally(alarm["severity"] for alarm in alarms)
    by_severity = [((severity,), counts[severity]) for severity in ("info", "warning", "critical")]
    yield _family("alarms", "Standing alarms.", ["severity"], by_severity)
    each = {(alarm["code"], alarm["subject"], alarm["severity"]): 1 for alarm in alarms}
    yield _family("alarm", "1 for each standing alarm.", ["code", "subject", "severity"], each.items())


def _asset_metrics(assets: dict[str, Any]) -> Iterator[Metric]:
    for name, text, key, factor in (
        ("power_watts", "Measured power into the bus.", "power_kw", WATTS),
        ("level_ratio", "A store's level.", "level", 1),
        ("running_machines", "Machines that carry load.", "running", 1),
        ("available_machines", "Machines that a plan may use.", "available", 1),
        ("stale", "1 while the asset's readings are stale.", "stale", 1),
    ):
        yield _family(f"asset_{name}", text, ["asset"], (((n,), asset[key]) for n, asset in assets.items()), factor)
    for name, text, key in (
        ("setpoint_watts", "Planned power into the bus.", "power_kw"),
        ("reserve_up_watts", "Planned upward reserve.", "reserve_up_kw"),
        ("reserve_down_watts", "Planned downward reserve.", "reserve_down_kw"),
    ):
        samples = (((n,), asset["plan"][key]) for n, asset in assets.items() if asset["plan"])
        yield _family(f"asset_{name}", text, ["asset"], samples, WATTS)


def _device_metrics(devices: list[dict[str, Any]]) -> Iterator[Metric]:
    for name, text, key in (
        ("up", "1 while the device answers.", "online"),
        ("age_seconds", "Since the device last answered.", "age_s"),
        ("failures_total", "Failed requests.", "failures"),
        ("writes_total", "Commands written.", "writes"),
    ):
        samples = (((device["asset"], str(device["machine"])), device[key]) for device in devices)
        yield _family(f"device_{name}", text, ["asset", "machine"], samples)
