"""How often to try again, and how often to say so."""

import logging
import math

from grid.clock import Clock

FIRST_RETRY_S = 1.0
LONGEST_RETRY_S = 30.0
LOG_EVERY_S = 300.0

logger = logging.getLogger("drivers")


class Backoff:
    """A wait that doubles with each failure, up to a cap."""

    def __init__(self) -> None:
        self.wait_s = 0.0

    def failed(self) -> float:
        self.wait_s = min(LONGEST_RETRY_S, 2 * self.wait_s or FIRST_RETRY_S)
        return self.wait_s

    def reset(self) -> None:
        self.wait_s = 0.0


class QuietLog:
    """Logs each kind of event at most once in five minutes, and counts the rest."""

    def __init__(self, subject: str, clock: Clock) -> None:
        self._subject = subject
        self._clock = clock
        self._kinds: dict[str, tuple[float, int]] = {}

    def say(self, kind: str, message: str, level: int = logging.WARNING) -> None:
        now_s = self._clock.monotonic_s() / self._clock.speed
        said_s, skipped = self._kinds.get(kind, (-math.inf, 0))
        if now_s - said_s < LOG_EVERY_S:
            self._kinds[kind] = (said_s, skipped + 1)
            return
        self._kinds[kind] = (now_s, 0)
        logger.log(level, "%s: %s%s", self._subject, message, f" ({skipped} more like this)" if skipped else "")
