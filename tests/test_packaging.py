"""Installed from a wheel or from git, the product runs outside the checkout."""

import os
import subprocess
import sys
import sysconfig

import pytest

from tests.support import ROOT, program


def run(*command, cwd, **environment):
    done = subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_init_and_demo_run_from_an_installed_copy(source, tmp_path):
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT, cwd=tmp_path)
        package = next(tmp_path.glob("*.whl"))
    else:
        program("git")
        package = f"git+{ROOT.as_uri()}"
    # A new environment that borrows our libraries. Their folder's .pth files are not read, so the checkout stays out.
    run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=tmp_path)
    python, ems = tmp_path / "venv/bin/python", tmp_path / "venv/bin/ems"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", package, cwd=tmp_path)
    (next(tmp_path.glob("venv/lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    assert str(tmp_path) in run(python, "-c", "import ems; print(ems.__file__)", cwd=tmp_path)
    run(ems, "init", "--days", "2", cwd=tmp_path)
    run(ems, "replay", "site.yaml", "--out", "out", cwd=tmp_path)
    assert (tmp_path / "out/report.html").exists()
    run(ems, "demo", "--cycles", "8", "--port", "0", cwd=tmp_path)
