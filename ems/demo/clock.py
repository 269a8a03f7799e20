"""The demo's time."""

import asyncio
from datetime import datetime, timedelta


class SteppedClock:
    """Moves only when told to, so that on a busy machine the demo gets slower, and nothing in it comes late."""

    def __init__(self, start: datetime, speed: float) -> None:
        self.speed = speed
        self.start = start
        self.elapsed_s = 0.0

    def now(self) -> datetime:
        return self.start + timedelta(seconds=self.elapsed_s)

    def monotonic_s(self) -> float:
        return self.elapsed_s

    async def sleep(self, duration_s: float) -> None:
        await asyncio.sleep(duration_s / self.speed)
