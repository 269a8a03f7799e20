import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import norm

from grid.network import incidence
from grid.plan import Plan, Setpoint
from optimizer.stability import StabilityCheck
from optimizer.stability.balance_lp import BalanceLp
from optimizer.stability.network import cuts
from optimizer.stability.reference import one_lp_per_sample
from tests.optimizer.stability.cases import forecast_of, generator, random_network, site_of


@pytest.fixture(params=["complete cuts", "search"])
def method(request, monkeypatch):
    if request.param == "search":
        monkeypatch.setattr(cuts, "MAX_PRICES", 0)


def line(start, end, limit_kw, **rest):
    return {"from": start, "to": end, "limit": f"{limit_kw} kW", **rest}


def far_town(lines, buses, lines_out=frozenset(), **errors):
    assets = {"diesel": generator(bus="a"), "town": {"type": "load", "bus": "b"}}
    plan = Plan({"diesel": Setpoint(1, 900, 900, 900), "town": Setpoint(1, -900)})
    check = StabilityCheck(site_of(assets, buses=buses, lines=lines))
    return check.assess(plan, forecast_of({"town": 900}, **errors), lines_out)


def test_line_limit_and_islanding(method):
    result = far_town({"tie": line("a", "b", 1000, mtbf="1000 h")}, ["a", "b"], normal_kw={"town": 50})
    assert {risk.lost: risk.congestion for risk in result.risks} == pytest.approx(
        {(): 0.999 * norm.sf(2), ("tie",): 0.001}, rel=1e-3
    )
    overload_kw = 50 * (norm.pdf(2) - 2 * norm.sf(2))
    assert result.expected_unserved_kwh == pytest.approx(0.999 * overload_kw + 0.001 * 900, rel=1e-3)


@pytest.mark.parametrize(("reactance", "most_kw"), [({"reactance": 1}, 1.5 * 650), ({}, 650 + 400)])
def test_loop_carries_less_under_dc_flow(method, reactance, most_kw):
    ends = {"ab": ("a", "b", 650), "ac": ("a", "c", 400), "cb": ("c", "b", 400)}
    lines = {name: line(*end, **reactance) for name, end in ends.items()}
    result = far_town(lines, ["a", "b", "c"], normal_kw={"town": 50})
    assert 1 - result.value == pytest.approx(norm.sf(most_kw, 900, 50), rel=1e-3)


def test_line_exactly_at_its_limit_and_line_already_out(method):
    lines = {"old": line("a", "b", 900, mtbf="100 h"), "new": line("a", "b", 900, mtbf="100 h")}
    assert far_town(lines, ["a", "b"]).value == pytest.approx(1 - 1e-4)
    assert far_town(lines, ["a", "b"], frozenset({"old"})).value == pytest.approx(0.99)


def test_buses_without_lines(method):
    assert far_town({}, ["a", "b"]).value == 0


@pytest.mark.parametrize("normal", [False, True])
@pytest.mark.parametrize(("seed", "dc"), [(2, False), (4, False), (0, True), (3, True)])
def test_agrees_with_one_lp_per_sample(method, seed, dc, normal):
    site, plan, forecast = random_network(seed, dc=dc, normal=normal, mtbf_h=15, limits_kw=(200, 500))
    result, reference = StabilityCheck(site).assess(plan, forecast), one_lp_per_sample(site, plan, forecast, 2500)
    assert sum(risk.congestion for risk in result.risks) > 0.01
    assert result.value == pytest.approx(reference.value, abs=0.8 * (reference.high - reference.low))
    assert result.expected_unserved_kwh == pytest.approx(reference.expected_unserved_kwh, rel=0.3)


@pytest.mark.parametrize("dc", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_complete_cuts_and_the_program_agree_with_another_solver(seed, dc):
    site, _, _ = random_network(seed, dc=dc, limits_kw=(100, 400))
    random, ends, program, verdicts = (
        np.random.default_rng(seed),
        incidence(site, site.electric_buses),
        BalanceLp(site),
        [],
    )
    flexible = [any(a.bus == bus and a.type != "load" for a in site.assets.values()) for bus in site.electric_buses]
    for _ in range(40):
        out = frozenset(np.flatnonzero(random.random(7) < 0.15).tolist())
        low_kw = random.uniform(-400, 50, 5)
        high_kw = low_kw + flexible * random.uniform(300, 900, 5)
        # The unknowns are injections, flows and angles.
        rows = [np.hstack([np.eye(5), -ends.T, np.zeros((5, 5))])]
        if dc:
            reactances = np.diag([line.reactance for line in site.lines.values()])
            rows.append(np.delete(np.hstack([np.zeros((7, 5)), reactances, -ends]), list(out), axis=0))
        limits_kw = [line.limit_kw * (index not in out) for index, line in enumerate(site.lines.values())]
        bounds = [*zip(low_kw, high_kw, strict=True), *((-kw, kw) for kw in limits_kw), *[(None, None)] * 5]
        matrix = np.vstack(rows)
        verdicts.append(linprog(np.zeros(17), A_eq=matrix, b_eq=np.zeros(len(matrix)), bounds=bounds).success)

        violations_kw = cuts.CompleteCuts(site).cuts(out) @ [*low_kw, *high_kw, 1]
        assert (max(*violations_kw, low_kw.sum(), -high_kw.sum()) < 1e-6) == verdicts[-1]
        program.set_lines(out)
        assert (program.imbalance_kw(low_kw, high_kw) < 1e-6) == verdicts[-1]
    assert 0 < sum(verdicts) < len(verdicts)


@pytest.mark.parametrize("dc", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_search_finds_the_exact_risk(monkeypatch, seed, dc):
    site, plan, forecast = random_network(seed, dc=dc, samples=1, mtbf_h=2000, limits_kw=(250, 600))
    exact = StabilityCheck(site).assess(plan, forecast)
    monkeypatch.setattr(cuts, "MAX_PRICES", 0)
    found = StabilityCheck(site).assess(plan, forecast)
    assert found.low <= exact.value <= found.high
    assert 1 - found.value == pytest.approx(1 - exact.value, rel=0.02, abs=1e-6)


def test_large_network_agrees_with_one_lp_per_sample():
    site, plan, forecast = random_network(2, buses=24, lines=36, mtbf_h=300, limits_kw=(180, 450))
    result, reference = StabilityCheck(site).assess(plan, forecast), one_lp_per_sample(site, plan, forecast, 4000)
    assert sum(risk.congestion for risk in result.risks) > 0.003
    assert result.value == pytest.approx(reference.value, abs=0.8 * (reference.high - reference.low))


def test_result_does_not_depend_on_earlier_calls(method):
    site, plan, forecast = random_network(0, mtbf_h=500, limits_kw=(200, 600))
    used = StabilityCheck(site, seed=3)
    used.assess(plan, random_network(1, samples=25)[2], frozenset({"l2"}))
    used.assess(plan, random_network(2, samples=30)[2])
    assert used.assess(plan, forecast) == StabilityCheck(site, seed=3).assess(plan, forecast)
