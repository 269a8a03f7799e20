"""What tests share."""

import asyncio
import contextlib
import io
import json
import os
import shutil
import socket
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pytest

from ems.cli import main
from grid.site import SiteFile

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
SHARED = ROOT.parent / "shared"


def shared(relative):
    """A path under ../shared, which is not part of the project. Skips the test where it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent")
    return path


def program(name):
    """A system program's path. Skips the test where it is missing, except in CI, which installs them all."""
    path = shutil.which(name, path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("EMS_REQUIRE_PROGRAMS") else pytest.skip)(f"{name} is not installed")
    return path


def site_from(text, folder=Path()):
    """A site from YAML text that leaves out the `format` line."""
    return SiteFile.parse("format: 1\n" + textwrap.dedent(text), folder / "site.yaml").site()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


async def until(condition, step=None):
    """Wait for a condition, doing `step` in between."""
    async with asyncio.timeout(60):
        while not condition():
            if step:
                await step()
            await asyncio.sleep(0.01)


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def run_ems(*arguments):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return Run(stop.value.code or 0, out.getvalue(), err.getvalue())
