"""A past decision, read back from the history and solved again."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from ems.control.decide import Decider
from ems.control.decision import Decision
from ems.history.codec import build
from ems.history.store import History
from grid.errors import InputError
from grid.forecasts import Forecast
from grid.site import Site
from grid.state import State
from grid.units import format_power

SAME_KW = 1e-3


@dataclass(frozen=True)
class Recorded:
    """A decision with all that it was made from, the site of that time included."""

    time: datetime
    mode: str
    reasons: list[str]
    site: Site
    state: State
    forecast: Forecast
    decision: Decision
    seed: int

    def solve_again(self) -> Decision:
        return Decider(self.site, seed=self.seed).decide(self.state, self.forecast)


def recorded_decision(history: History, at: datetime | None, folder: Path) -> Recorded:
    """The decision in force `at` that time, or the last one. `folder` is that of the site file."""
    record = history.latest("decisions", at) if at else next(iter(history.newest("decisions", 1)), None)
    if record is None:
        first = next(history.records("decisions"), None)
        if first is None:
            raise InputError("", "the history holds no decision yet", "let `ems run` complete a cycle")
        raise InputError(
            "--at", "the history does not reach back so far", f"choose a time from {first.time:%Y-%m-%d %H:%M:%S} UTC"
        )
    data: dict[str, Any] = record.data
    site = Site.model_validate(history.recall(data["site"]), context={"folder": folder})
    inputs = build(State, data["state"]), build(Forecast, data["forecast"])
    return Recorded(
        record.time, data["mode"], data["reasons"], site, *inputs, build(Decision, data["decision"]), data["seed"]
    )


def differences(recorded: Decision, again: Decision) -> list[str]:
    """One sentence for each asset that the two plans treat differently."""
    found = []
    for name, then in recorded.plan.setpoints.items():
        now = again.plan.setpoints[name]
        if (then.running, then.starting) != (now.running, now.starting):
            found.append(f"{name} has {now.running + now.starting} machines on, not {then.running + then.starting}.")
        for word, key in (("power", "power_kw"), ("reserve up", "reserve_up_kw"), ("reserve down", "reserve_down_kw")):
            then_kw, now_kw = getattr(then, key), getattr(now, key)
            if abs(then_kw - now_kw) > SAME_KW:
                found.append(f"The {word} of {name} is {format_power(now_kw)}, not {format_power(then_kw)}.")
    return found
