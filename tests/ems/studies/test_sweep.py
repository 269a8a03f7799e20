"""Sweeps, in local processes and on a real Dask scheduler."""

import csv
import multiprocessing
import os
import subprocess
import sys
from contextlib import ExitStack

import pytest
from pytest import approx

from ems.studies.sweep import Cluster, Grid, Processes, parse_variation, sweep
from ems.studies.sweep.report import front, points, write_results
from ems.studies.sweep.work import run
from grid.errors import InputError
from grid.site import SiteFile
from tests.ems.studies.plants import SUN, days, write_site
from tests.support import ROOT, free_port, run_ems

PLANT = f"""
    diesel: {{type: generator, count: 3, max: 300 kW, cost: 0.3 /kWh, mtbf: 300 h, annuity: 50 /kW}}
    pv: {{type: pv, rated: 100 kW, investment: 1000 /kW, {SUN}}}
"""
RATINGS = Grid([{"pv.rated": ["0 kW", "100 kW", "200 kW"]}])


class Here:
    """Runs cases in this process, and is interrupted after `limit` of them."""

    def __init__(self, limit=None):
        self.limit, self.ran = limit, 0

    def results(self, tasks):
        for key, task in tasks.items():
            if self.ran == self.limit:
                raise KeyboardInterrupt
            self.ran += 1
            yield key, run(task)


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path, PLANT, reserve="{target: 99 %}", **days(1))


def test_variations_cross_and_those_joined_change_together():
    grid = Grid([parse_variation("a=1,2"), parse_variation("b,c=5 %,6 %; d={min: 0, max: 3},x")], seeds=[0, 1])
    cases = grid.cases(with_base=False)
    assert [(case.design, case.seed) for case in cases[:3]] == [(1, 0), (1, 1), (2, 0)] and len(cases) == 8
    assert cases[0].values == {"a": 1, "b": "5 %", "c": "5 %", "d": {"min": 0, "max": 3}}
    assert cases[-1].values == {"a": 2, "b": "6 %", "c": "6 %", "d": "x"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "pv.rated"], "not a key and its values"),
        (["--vary", "pv.rated=1kW,2kW;diesel.count=1"], "same number of values"),
        (["--vary", "pw.rated=1kW"], "has no 'pw'"),
        (["--vary", "pv.rated=1,2"], "has no unit"),
        (["--vary", "pv.count=1", "--vary", "pv.count=2"], "varied twice"),
        (["--vary", "pv.count=1,2", "--seeds", "0-9000"], "limited to 10,000"),
        (["--seeds", "0-99999999999"], "short run"),
        (["--years", "2021", "--to", "2021-02-01"], "keep one way"),
        (["--base", "2"], "no design 2"),
        (["--interest", "5"], "no unit"),
    ],
)
def test_mistakes_are_named_before_anything_runs(site, arguments, message):
    result = run_ems("sweep", site, "--out", site.parent / "out", *arguments)
    assert result.status == 2 and message in result.err
    assert not (site.parent / "out").exists()


def test_the_command_gives_what_a_replay_gives_and_a_bad_case_loses_no_other(site):
    out, options = site.parent / "out", ("--vary", "pv.rated=100 kW,=1+1,0 kW", "--seeds", 3, "--base", 3, "--jobs", 1)
    result = run_ems("sweep", site, "--out", out, *options)
    assert result.status == 1 and "design 2" in result.err and "1 of 3 cases failed" in result.out
    with (out / "sweep.csv").open() as file:
        first, bad, base = csv.DictReader(file)
    alone = run_ems("replay", site, "--seed", 3, "--json").json
    assert [float(first[key]) for key in ("lcoe_per_kwh", "stability")] == approx(
        [alone["lcoe_per_kwh"], alone["stability"]]
    )
    assert bad["pv.rated"] == "'=1+1" and "not a power" in bad["error"]
    saved = float(base["operating_cost"]) - float(first["operating_cost"])
    assert float(first["net_present_value"]) == approx(20 * saved - 100_000)
    assert float(first["payback_years"]) == approx(100_000 / saved)


def test_it_resumes_and_notices_a_changed_site_or_table(site):
    def again(pool):
        return sweep(SiteFile.read(site), RATINGS, site.parent / "out", pool=pool)

    with pytest.raises(KeyboardInterrupt):
        again(Here(limit=2))
    resumed = again(pool := Here())
    assert (pool.ran, resumed.reused) == (1, 2)
    assert resumed.rows == sweep(SiteFile.read(site), RATINGS, site.parent / "fresh", pool=Here()).rows

    site.write_text(site.read_text() + "# a comment changes nothing\n")
    next((site.parent / "out" / "cases").glob("*.json")).write_text('{"figures": ')
    assert again(Here()).reused == 2
    site.write_text(site.read_text().replace("0.3 /kWh", "0.4 /kWh"))
    assert (again(Here()).reused, again(Here()).outdated) == (0, 3)
    write_site(site.parent, PLANT, reserve="{target: 99 %}", **days(1, seed=1))
    assert again(Here()).reused == 0


def test_it_sizes_each_year_against_a_base_site(tmp_path):
    gensets = "diesel: {type: generator, count: %s, max: 300 kW, cost: 0.2 /kWh, investment: 9000, life: 9 a}"
    load = [250] * 365 + [550] * 365
    base = SiteFile.read(write_site(tmp_path, gensets % 3, step_h=24, load=load))
    file = base.with_values({"assets.diesel.count": {"min": 1, "max": 4}})
    result = sweep(file, Grid(years=[2021, 2022, 2030]), tmp_path / "out", pool=Here(), base=base)
    sized = [row for row in result.rows if row["design"] == 1]
    assert [row["sized.diesel.count"] for row in sized] == [1, 2, None]
    assert sized[0]["annual_cost"] == approx(1000 + 250 * 1752)
    assert sized[0]["net_present_value"] == approx(18_000, rel=1e-3)
    assert "no step" in sized[2]["error"]


def test_the_report_marks_the_designs_that_none_beats_and_keeps_text_as_text(site):
    file = SiteFile.read(site).with_values({"name": "<script>x</script>"})
    grid = Grid(
        [{"reserve.target": ["90 %", "99.99 %", "99.99 %"], "diesel.cost": ["0.3 /kWh", "0.4 /kWh", "0.5 /kWh"]}]
    )
    result = sweep(file.with_values({"assets.diesel.running_cost": "5 /h"}), grid, site.parent, pool=Here())
    assert [point.design for point in front(points(result))] == ["1", "2"]
    write_results(result, site.parent)
    report = (site.parent / "report.html").read_text()
    assert report.count("<circle") == 3 and "<script" not in report


def test_a_table_that_is_not_from_a_sweep_is_left_alone(site):
    (site.parent / "sweep.csv").write_text("mine")
    with pytest.raises(InputError, match="not from a sweep"):
        sweep(SiteFile.read(site), RATINGS, site.parent, pool=Here())


class Fatal:
    """Ends the process that receives it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_case_that_kills_its_process_loses_no_other(site):
    class WithFatal:
        def results(self, tasks):
            return Processes(1).results(tasks | {next(iter(tasks)): Fatal()})

    result = sweep(SiteFile.read(site), RATINGS, site.parent / "out", pool=WithFatal())
    assert [row["design"] for row in result.failures] == [1] and "died" in result.failures[0]["error"]
    assert not multiprocessing.active_children()


def test_without_dask_it_says_what_to_install(site, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = run_ems("sweep", site, "--out", site.parent / "out", "--scheduler", f"tcp://127.0.0.1:{free_port()}")
    assert result.status == 2 and "island-ems[cluster]" in result.err


def start_worker(stack, address, folder):
    folder.mkdir()
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--nthreads", "1"]
    command += ["--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--local-directory", str(folder)]
    worker = subprocess.Popen(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": str(ROOT)}, stderr=subprocess.DEVNULL
    )
    stack.callback(worker.wait)
    stack.callback(worker.kill)
    return worker


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(site, tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    # The site's paths are relative to the client's folder, so they lead nowhere from the workers' own.
    monkeypatch.chdir(site.parent)
    file, grid = SiteFile.read("site.yaml"), Grid(RATINGS.variations, seeds=range(4))
    with ExitStack() as stack:
        cluster = stack.enter_context(LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"))
        address = cluster.scheduler_address
        workers = {name: start_worker(stack, address, tmp_path / name) for name in ("one", "two")}
        write_results(sweep(file, grid, tmp_path / "local", pool=Processes(1)), tmp_path / "local")
        watcher = stack.enter_context(Client(address, set_as_default=False))
        watcher.wait_for_workers(2, timeout=300)
        pids, killed = watcher.run(os.getpid), []

        def kill_a_busy_worker(done, total):
            if done == 1:
                busy = max(cluster.scheduler.workers.values(), key=lambda worker: len(worker.processing))
                killed.append(len(busy.processing))
                next(worker for worker in workers.values() if worker.pid == pids[busy.address]).kill()

        result = sweep(file, grid, tmp_path / "dask", pool=Cluster(address), progress=kill_a_busy_worker)
        write_results(result, tmp_path / "dask")
        assert killed[0] > 0 and len(cluster.scheduler.workers) == 1
    assert len(result.rows) == 12 and not result.failures and not result.reused
    assert (tmp_path / "dask" / "sweep.csv").read_text() == (tmp_path / "local" / "sweep.csv").read_text()


def test_options_that_sizing_does_not_take_are_named(tmp_path):
    gensets = "diesel: {type: generator, count: {min: 1, max: 3}, max: 300 kW, annuity: 100}"
    path = write_site(tmp_path, gensets, load=[500, 400])
    result = run_ems("sweep", path, "--out", tmp_path / "out", "--jobs", 1, "--no-replay", "--policy", "rules")
    assert result.status == 0 and "no effect on a case that is sized" in result.err
