"""A design under the real controller, with outages and forecast errors.

It is judged by the risk that the controller ran, not by how the dice fell within each step: a step counts with the
chance that it would be unstable, or in full if the plan itself shed load.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ems.replays import Replay, replay
from grid.arrays import Floats
from grid.forecasts import Timeline
from grid.site import Load, Renewable, Site
from grid.site.settings import DEFAULT_TARGET
from grid.units import DAY_S, YEAR_S

WARM_UP_STEPS = 48  # and at least a day: until then the forecaster knows nothing
SHORT_S = YEAR_S / 2
SEEDS = 5
HARD_S = 28 * DAY_S
HARD_SEEDS = 3
BLAME = 0.25


@dataclass(frozen=True)
class Trial:
    summary: dict[str, Any]
    """Of the run with the median risk."""
    risk: float | None
    """Per step of the whole series. None if it is too short to tell."""
    allowed: float
    runs: int
    hardest_weeks_only: bool
    under_repair: str | None
    """The asset after whose failures the risk gathered, if any."""

    @property
    def passed(self) -> bool | None:
        return None if self.risk is None else self.risk <= self.allowed


def try_out(site: Site, timeline: Timeline, seed: int, progress: Callable[[int, int], None] | None = None) -> Trial:
    """Replay the series. A failure on a short one counts only if most of several seeds agree."""
    allowed = 1 - (site.reserve.target or DEFAULT_TARGET)
    warm_up = max(WARM_UP_STEPS, round(DAY_S / site.step_s))
    can_fail = any(part.mtbf_s for part in (*site.assets.values(), *site.lines.values()))
    duration_s, judged = timeline.steps * site.step_s, timeline.steps - warm_up

    def played(first: int, last: int, seeds: int) -> Trial:
        runs: list[tuple[float, Replay, Floats]] = []
        for own in range(seed, seed + seeds):
            start, end = timeline.time(first), timeline.time(last)
            run = replay(site, start=start, end=end, seed=own, timeline=timeline, progress=progress)
            risks = _risks(site, run) * (np.arange(first, last) >= warm_up)
            runs.append((float(risks.sum()) / max(judged, 1), run, risks))
            failed = sum(risk > allowed for risk, *_ in runs)
            if not failed or max(failed, len(runs) - failed) > seeds // 2:
                break
        risk, run, risks = sorted(runs, key=lambda found: found[0])[len(runs) // 2]
        partly = last - first < timeline.steps
        return Trial(run.summary, risk if judged > 0 else None, allowed, len(runs), partly, _blamed(site, run, risks))

    # A design that spends the risk of the whole series in its hardest weeks need not be played through.
    if can_fail and duration_s >= SHORT_S and not (hard := played(*_hardest(site, timeline), HARD_SEEDS)).passed:
        return hard
    return played(0, timeline.steps, SEEDS if can_fail and duration_s < SHORT_S else 1)


def _risks(site: Site, run: Replay) -> Floats:
    """Fixed shares promise no stability, so there only shed load counts."""
    sheds = np.array(["load_shed" in codes for codes in run.steps["alarms"]], dtype=float)
    return sheds if site.reserve.target is None else np.maximum(sheds, 1 - run.steps["stability"])


def _hardest(site: Site, timeline: Timeline) -> tuple[int, int]:
    """The steps of the weeks in which PV and wind leave the most demand unmet."""
    signs = dict.fromkeys(site.of_kind(Load), 1.0) | dict.fromkeys(site.of_kind(Renewable), -1.0)
    unmet_kw = sum((sign * timeline.values[name] for name, sign in signs.items()), np.zeros(timeline.steps))
    steps, summed = round(HARD_S / site.step_s), np.cumsum(unmet_kw.clip(min=0))
    first = int((summed[steps:] - summed[:-steps]).argmax())
    return first, first + steps


def _blamed(site: Site, run: Replay, risks: Floats) -> str | None:
    """Repairs take a share of the time. The asset is to blame whose repairs hold a much larger share of the risk."""
    excess, index = {}, np.arange(len(risks))
    for name, asset in site.assets.items():
        if asset.mtbf_s and risks.any() and f"{name}.failures" in run.steps:
            latest = np.maximum.accumulate(np.where(run.steps[f"{name}.failures"] > 0, index, -np.inf))
            in_repair = (index - latest) * site.step_s <= 2 * asset.mttr_s
            excess[name] = risks[in_repair].sum() / risks.sum() - in_repair.mean()
    return max((name for name in excess if excess[name] > BLAME), key=excess.__getitem__, default=None)
