"""What the benchmarks share."""

import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
T = TypeVar("T")


def shared(relative: str) -> Path:
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        raise FileNotFoundError(f"this benchmark needs ../shared/{relative}")
    return path


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The result, and the CPU seconds that it took."""
    start_s = time.process_time()
    return work(), time.process_time() - start_s


def pypsa(task: str, **inputs: Any) -> dict[str, Any]:
    """Run one function of pypsa_baseline.py in PyPSA's own environment."""
    python = ROOT / ".venv-pypsa" / "bin" / "python"
    if not python.exists():
        raise FileNotFoundError("PyPSA is not installed; `make bench` does that")
    command = [python, ROOT / "benchmarks" / "pypsa_baseline.py", task]
    done = subprocess.run(command, input=json.dumps(inputs), capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr[-2000:])
    return json.loads(done.stdout.splitlines()[-1])
