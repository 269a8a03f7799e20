"""When to write one command, and when to give up on it. No I/O."""

import math
from collections import deque

from grid.site.points import Conversion
from grid.units import DAY_S

TRIES = 3
STUCK_RETRY_S = 60.0
LEAST_TOLERANCE = 1e-3  # a watt: devices round what they echo, which near zero no relative tolerance covers


class Command:
    """The history of one command point: what was written, and whether the device took it."""

    def __init__(self, spec: Conversion, expires_s: float | None, tolerance: float, retry_s: float) -> None:
        self._spec = spec
        self._refresh_s = expires_s / 3 if expires_s and not spec.persistent else math.inf
        self._tolerance = tolerance
        self._retry_s = retry_s
        self._last: float | None = None
        self._last_s = -math.inf
        self._unconfirmed: deque[tuple[float, float]] = deque(maxlen=64)  # value and time, oldest first
        self._waiting_since_s = math.inf
        self.writes_s: deque[float] = deque(maxlen=spec.daily_writes)

    def due(self, target: float, held: float | None, now_s: float) -> bool:
        """Whether to write `target` to a device that holds `held`."""
        waited_s = now_s - self._last_s
        if self.settled(target, held):
            return math.isfinite(self._refresh_s) and waited_s >= self._refresh_s
        if self.worn(now_s):
            return False
        if target != self._last:
            return True
        if len(self._unconfirmed) < TRIES:
            return waited_s >= min(self._retry_s, self._refresh_s)
        return not self._spec.persistent and waited_s >= min(STUCK_RETRY_S, self._refresh_s)

    def settled(self, target: float, held: float | None) -> bool:
        """The device holds `target`, and no other value is on its way there."""
        return held is not None and not self._unconfirmed and self._same(held, target)

    def sent(self, target: float) -> bool:
        return target == self._last

    def wrote(self, value: float, now_s: float) -> None:
        self._last, self._last_s = value, now_s
        self._unconfirmed.append((value, now_s))
        self._waiting_since_s = min(self._waiting_since_s, now_s)
        if self._spec.persistent:
            self.writes_s.append(now_s)

    def saw(self, held: float) -> None:
        """Take a read-back. One that lags behind a moving setpoint still shows that the device follows."""
        if any(self._same(held, value) for value, _ in self._unconfirmed):
            while any(self._same(held, value) for value, _ in self._unconfirmed):
                self._unconfirmed.popleft()
            self._waiting_since_s = self._unconfirmed[0][1] if self._unconfirmed else math.inf

    def start_over(self) -> None:
        """After an outage, in which the device may have restarted, earlier tries say nothing."""
        self._last = None
        self._unconfirmed.clear()
        self._waiting_since_s = math.inf

    def stuck(self, now_s: float) -> bool:
        return len(self._unconfirmed) >= TRIES and now_s - self._waiting_since_s >= TRIES * self._retry_s

    def worn(self, now_s: float) -> bool:
        """The write budget of the last 24 hours is spent."""
        return len(self.writes_s) == self._spec.daily_writes and now_s - self.writes_s[0] < DAY_S

    def _same(self, one: float, other: float) -> bool:
        return math.isclose(one, other, rel_tol=1e-6, abs_tol=self._tolerance + LEAST_TOLERANCE)
