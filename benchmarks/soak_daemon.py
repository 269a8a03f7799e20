"""The process that the soak kills: the daemon and its web server, which turn once for each line of standard input.

Only time comes in that way. Readings and commands go by socket.
"""

import asyncio
import json
import sys
from datetime import datetime, timedelta
from pathlib import Path

from ems.daemon.cycles import Decided
from ems.daemon.daemon import Daemon
from ems.daemon.logs import log_to_stderr
from ems.daemon.schedule import NEW_STEP
from ems.daemon.service import settle_memory
from ems.demo.clock import SteppedClock
from ems.web.server import serve
from grid.site import SiteFile

SPEED = 1000.0  # roughly, as the drivers need it to turn their timeouts into this clock's seconds
LOCKED_OUT_S = 3 * 3600.0


def tell(**news: object) -> None:
    print(json.dumps(news), flush=True)


def announce(decided: Decided) -> None:
    tell(decided=decided.at.timestamp(), step=NEW_STEP in decided.reasons, fallback=decided.cycle.decision.fallback)


async def run(site_path: Path, start: datetime) -> None:
    clock, lines = SteppedClock(start, SPEED), asyncio.StreamReader()
    await asyncio.get_running_loop().connect_read_pipe(lambda: asyncio.StreamReaderProtocol(lines), sys.stdin)
    daemon = Daemon(SiteFile.read(site_path), control=True, clock=clock)
    daemon.listeners.append(announce)
    async with daemon, serve(daemon, None, 0) as link:
        settle_memory()
        tell(link=link)
        while line := await lines.readline():
            passed_s, jump_s = json.loads(line)
            clock.elapsed_s += passed_s
            clock.start += timedelta(seconds=jump_s)
            await daemon.tick()
            await daemon.decided()
            for key, machine in daemon.fast.fleet:  # as an operator would
                if machine.phase == "locked out" and machine.in_phase_s(clock.elapsed_s) > LOCKED_OUT_S:
                    await daemon.actions.clear_lock_out(key.asset, key.machine + 1)
            tell(tasks=len(asyncio.all_tasks()))


if __name__ == "__main__":
    log_to_stderr()
    asyncio.run(run(Path(sys.argv[1]), datetime.fromisoformat(sys.argv[2])))
