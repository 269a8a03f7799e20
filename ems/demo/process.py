"""Starts the island's process, and talks to it."""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

STOP_S = 10.0


class Island:
    """Its methods block."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self._process = process

    def hear(self) -> dict[str, Any]:
        assert self._process.stdout
        if not (line := self._process.stdout.readline()):
            raise OSError("The simulated island has stopped.")
        told: dict[str, Any] = json.loads(line)
        return told

    def advance(self, elapsed_s: float, trips: list[tuple[str, int]]) -> float:
        """Fail these machines and run up to `elapsed_s`. Return all the energy that loads have gone without."""
        with suppress(BrokenPipeError):
            print(json.dumps({"elapsed_s": elapsed_s, "trips": trips}), file=self._process.stdin, flush=True)
        return float(self.hear()["unserved_kwh"])


@contextmanager
def island() -> Iterator[Island]:
    # In a session of its own, so that Ctrl-C leaves it running until the daemon has left its safe state.
    command = [sys.executable, "-P", "-m", "ems.demo.island"]
    process = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, start_new_session=True
    )
    assert process.stdin and process.stdout
    try:
        yield Island(process)
    finally:
        with suppress(BrokenPipeError):
            process.stdin.close()
        try:
            process.wait(STOP_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        process.stdout.close()
