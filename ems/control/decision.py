"""The outcome of one control cycle."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from grid.plan import Alarm, Plan
from grid.state import Policy
from optimizer.stability import Stability

LISTED_RISKS = 5


@dataclass(frozen=True, slots=True)
class Decision:
    """A checked plan, with its cost, its stability and what the operator should know."""

    time: datetime
    plan: Plan
    stability: Stability
    alarms: tuple[Alarm, ...]
    cost_per_h: float
    """For fuel, purchases and running hours. Starts and shortfalls are left out."""
    unserved_kw: float
    """Electric load that the plan sheds."""
    policy: Policy
    """The policy that made the plan."""
    fallback: bool
    """Whether the rules stood in for the optimiser."""
    target: float | None
    """None under fixed reserve shares."""
    solves: int

    def as_json(self) -> dict[str, Any]:
        """What `ems dispatch --json` prints."""
        stability = self.stability
        risks = [
            {"event": risk.label, "probability": risk.total, "share": stability.share(risk)}
            for risk in stability.risks[:LISTED_RISKS]
        ]
        return {
            "cost_per_h": self.cost_per_h,
            "unserved_kw": self.unserved_kw,
            "alarms": [
                {"code": alarm.code, "subject": alarm.subject, "severity": alarm.severity, "message": alarm.message}
                for alarm in self.alarms
            ],
            "stability": {
                "value": stability.value,
                "low": stability.low,
                "high": stability.high,
                "target": self.target,
                "expected_unserved_kwh": stability.expected_unserved_kwh,
                "risks": risks,
            },
            "lines": {name: {"flow_kw": flow_kw} for name, flow_kw in self.plan.line_flows_kw.items()},
            "assets": {
                name: {
                    "running": setpoint.running,
                    "power_kw": setpoint.power_kw,
                    "reserve_up_kw": setpoint.reserve_up_kw,
                    "reserve_down_kw": setpoint.reserve_down_kw,
                    "starting": setpoint.starting,
                    "withheld_kw": setpoint.withheld_kw,
                    "flows_kw": dict(setpoint.flows_kw),
                }
                for name, setpoint in self.plan.setpoints.items()
            },
            "policy": self.policy,
            "fallback": self.fallback,
        }
