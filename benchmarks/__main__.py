"""Run the benchmarks named on the command line, or the rows of docs/performance.md, each in a process of its own."""

import json
import os
import platform
import subprocess
import sys

ROWS = ("cycle", "look_ahead", "stability", "large_network", "scaling", "barbados", "daemon", "modbus_poll", "start_up")
_RUN = "import json, benchmarks.{0} as row; print('\\n' + json.dumps(row.measure()))"


def show(figures: dict, indent: str = "  ") -> None:
    for key, value in figures.items():
        if isinstance(value, dict):
            print(f"{indent}{key}")
            show(value, indent + "  ")
        else:
            print(f"{indent}{key:<{34 - len(indent)}} {f'{value:.5g}' if isinstance(value, float) else value}")


def main(rows: list[str]) -> int:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    environment, failed = os.environ | {"OPENBLAS_NUM_THREADS": "1"}, False
    for row in rows:
        print(f"\n{row}", flush=True)
        command = [sys.executable, "-c", _RUN.format(row)]
        done = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
        if done.returncode:
            failed = True
            print(f"  failed: {done.stderr[-1000:]}")
        else:
            show(json.loads(done.stdout.splitlines()[-1]))
    return failed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(ROWS)))
