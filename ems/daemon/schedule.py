"""When to decide: at the start of every step, and at once when something changes."""

from datetime import datetime

from ems.control.controller import LEAST_JUMP_S
from grid.site import Site
from grid.units import format_duration

NEW_STEP = "a new step began"


class Schedule:
    """Waits on the monotonic clock. The wall clock only tells where the steps begin."""

    def __init__(self, site: Site, speed: float) -> None:
        self._step_s = site.step_s
        self._gap_s = site.daemon.replan_gap_s
        self._least_jump_s = max(LEAST_JUMP_S, speed)  # the two clocks are not read in the same instant
        self._reasons: list[str] = []
        self._offset_s: float | None = None
        self._decided_s = float("-inf")
        self._backoff = 0
        self.due_s = float("-inf")
        """When the next step begins."""

    def call(self, reason: str) -> None:
        """Ask for a decision at the next poll."""
        if reason not in self._reasons:
            self._reasons.append(reason)

    def call_again(self, reason: str, now_s: float) -> None:
        """Ask for a decision about a state that may persist. The longer it does, the longer the gaps."""
        if now_s - self._decided_s >= self._gap_s * 2**self._backoff and not self._reasons:
            self._backoff = min(self._backoff + 1, 20)
            self.call(reason)

    def watch_clock(self, now: datetime, now_s: float) -> str | None:
        """Call for a decision if the wall clock has jumped, and return the reason."""
        before_s, self._offset_s = self._offset_s, now.timestamp() - now_s
        jump_s = 0.0 if before_s is None else self._offset_s - before_s
        if abs(jump_s) <= self._least_jump_s:
            return None
        reason = f"the clock jumped {'ahead' if jump_s > 0 else 'back'} by {format_duration(abs(jump_s))}"
        self.call(reason)
        return reason

    def take(self, now: datetime, now_s: float) -> list[str]:
        """The reasons to decide now, if there are any."""
        reasons, self._reasons = self._reasons, []
        if now_s >= self.due_s:
            reasons.insert(0, NEW_STEP)
            self._backoff = 0
        if reasons:
            left_s = self._step_s - now.timestamp() % self._step_s
            early = reasons[0] == NEW_STEP and self.due_s > float("-inf") and left_s < 0.01 * self._step_s
            self.due_s, self._decided_s = now_s + left_s + early * self._step_s, now_s
        return reasons
