"""Logging that a flood of faults cannot turn into a flood of lines."""

import logging
import time
from collections.abc import Callable

BURST = 30
WINDOW_S = 60.0


class RateLimit(logging.Filter):
    """Lets each line of code log `BURST` times a minute, and then says how many records were left out."""

    def __init__(self, monotonic_s: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._monotonic_s = monotonic_s
        self._windows: dict[tuple[str, int], tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        place, now_s = (record.pathname, record.lineno), self._monotonic_s()
        opened_s, count = self._windows.get(place, (now_s, 0))
        if now_s - opened_s >= WINDOW_S:
            if count > BURST:
                record.msg, record.args = f"{record.getMessage()} ({count - BURST} like this were left out)", ()
            opened_s, count = now_s, 0
        self._windows[place] = (opened_s, count + 1)
        return count < BURST


def log_to_stderr(level: int = logging.INFO) -> None:
    """Our own records from `level` up, and the libraries' errors."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)-8s %(message)s", "%Y-%m-%d %H:%M:%S"))
    handler.addFilter(RateLimit())
    logging.basicConfig(level=logging.ERROR, handlers=[handler])
    for package in ("ems", "drivers", "forecast", "optimizer"):
        logging.getLogger(package).setLevel(level)
