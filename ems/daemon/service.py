"""The daemon as a process: its web server, its signals and its log."""

import asyncio
import gc
import logging
import signal
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

from ems.daemon.cycles import Decided
from ems.daemon.daemon import Daemon
from ems.history.reasons import format_stability
from ems.web.server import serve

log = logging.getLogger(__name__)


def run_until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Run `work`. The first SIGINT, SIGTERM or SIGHUP cancels it; later ones must not cut its clean-up short."""

    async def main() -> None:
        task = asyncio.create_task(work)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                asyncio.get_running_loop().add_signal_handler(number, lambda: task.cancelling() or task.cancel())
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(main())


def settle_memory() -> None:
    """Take what start-up has loaded out of the collector's sight: each full pass over it would stall the loop."""
    gc.collect()
    gc.freeze()


async def run_daemon(daemon: Daemon, host: str | None, port: int | None, steps: int | None) -> None:
    daemon.listeners.append(_log_decision)
    async with daemon, serve(daemon, host, port) as link:
        print(f"Open {link}", flush=True)  # not in the log, since the link may carry a token
        log.info("The history is in %s.", daemon.folder)
        settle_memory()
        await daemon.run(steps)


def _log_decision(decided: Decided) -> None:
    decision = decided.cycle.decision
    log.info(
        "Decided in %.2f s because %s: stability %s, %.2f per hour.",
        decided.took_s,
        " and ".join(decided.reasons[:3]),
        format_stability(decision.stability.value),
        decision.cost_per_h,
    )
