"""Where cases run: in processes on this machine, or on a Dask cluster. Results come as they are ready."""

import multiprocessing
import os
import signal
import zlib
from collections import Counter, deque
from collections.abc import Generator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

from ems.studies.sweep.work import Result, Task, failed, run, run_shipped
from ems.terminal import warn
from grid.errors import InputError

Results = Generator[tuple[str, Result], None, None]

TRIES = 2
CONNECT_S = 10
CRASHED = {"error": "the process that ran this case died, also when it was tried again; it may lack memory"}


@dataclass(frozen=True)
class Processes:
    """One case at a time in each process, so that a crash takes no other with it, as it would in a standard pool."""

    count: int | None = None

    def results(self, tasks: Mapping[str, Task]) -> Results:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        waiting, tries = deque(tasks), Counter[str]()
        idle: list[_Worker] = []
        busy: dict[Any, tuple[_Worker, str]] = {}
        try:
            while waiting or busy:
                while waiting and len(busy) < (self.count or cores or 1):
                    worker, key = idle.pop() if idle else _Worker(), waiting.popleft()
                    busy[worker.pipe] = worker, key
                    tries[key] += 1
                    with suppress(OSError):  # a dead worker shows when we read
                        worker.pipe.send(tasks[key])
                for pipe in wait(list(busy)):
                    worker, key = busy.pop(pipe)
                    if result := worker.receive():
                        idle.append(worker)
                    if result or tries[key] == TRIES:
                        yield key, result or CRASHED
                    else:
                        waiting.append(key)
        finally:
            for worker in [*idle, *(worker for worker, _ in busy.values())]:
                worker.stop()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy the progress bar's thread in mid-stride
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self._process.start()
        theirs.close()

    def receive(self) -> Result | None:
        """None if the process has died."""
        try:
            return dict(self.pipe.recv())
        except (EOFError, OSError):
            self.stop()
            return None

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which stops us
    with suppress(EOFError, OSError):
        while True:
            pipe.send(run(pipe.recv()))


@dataclass(frozen=True)
class Cluster:
    """The workers of a Dask scheduler. They need island-ems, and none of our files."""

    address: str

    def results(self, tasks: Mapping[str, Task]) -> Results:
        with self._connect() as client:
            from distributed import KilledWorker, as_completed

            if not client.nthreads():
                warn(f"The scheduler has no workers yet. Start some with: dask worker {self.address} --nthreads 1")
            # As tasks and not by `scatter`, so that the scheduler can make a table anew when its worker is lost.
            paths = {path for task in tasks.values() for path in task.tables.values()}
            tables = {path: client.submit(zlib.decompress, zlib.compress(path.read_bytes(), 1)) for path in paths}

            def submit(key: str) -> Any:
                contents = {str(path): tables[path] for path in tasks[key].tables.values()}
                return client.submit(run_shipped, tasks[key], contents, pure=False)

            keys, suspects = {submit(key): key for key in tasks}, []
            for future in as_completed(keys, loop=client.loop):
                if future.status == "error" and isinstance(future.exception(), KilledWorker):
                    suspects.append(keys[future])
                else:
                    yield keys[future], _result(future)
            # Dask blames every task that waited on a worker when it died. Alone, only the guilty one fails.
            for key in suspects:
                yield key, _result(submit(key))

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler", "Dask is not installed", 'pip install "island-ems[cluster]"') from None
        try:
            return Client(self.address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            fix = "start one with `dask scheduler` and give the address that it prints, as in tcp://host:8786"
            raise InputError("--scheduler", f"no Dask scheduler answers at {self.address} ({error})", fix) from None


def _result(future: Any) -> Result:
    from distributed import KilledWorker

    try:
        return dict(future.result())
    except KilledWorker:
        return CRASHED
    except Exception as error:  # such as a worker without island-ems, or a scheduler that went away
        return failed(error)
