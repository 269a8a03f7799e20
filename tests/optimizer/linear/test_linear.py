import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from optimizer.linear import Gap, Program, Search, SolveError, search


def random_program(rng, size=6, rows=4):
    program = Program()
    x = program.variable(size, high=5.0, whole=4)
    matrix, cost = rng.uniform(0, 3, (rows, size)).round(1), rng.uniform(1, 4, size)
    need = program.parameter(rows)
    program.require(x.combined(matrix) >= need)
    program.minimise(x * cost)
    return program, need, matrix, cost


@pytest.mark.parametrize("max_nodes", [400, 1], ids=["short search", "SCIP"])
@pytest.mark.parametrize("seed", range(5))
def test_successive_solves_agree_with_scipy(seed, max_nodes, monkeypatch):
    monkeypatch.setattr(search, "MAX_NODES", max_nodes)
    rng = np.random.default_rng(seed)
    program, need, matrix, cost = random_program(rng)
    solver = Search()
    for top in (10, 20, 30, 200):
        need.set(values := rng.uniform(top / 2, top, 4))
        ours = solver.solve(program.matrix(), Gap(1e-9), 30)
        peer = milp(
            cost,
            constraints=LinearConstraint(matrix, values),
            integrality=[1, 1, 1, 1, 0, 0],
            bounds=Bounds(0, 5),
            options={"mip_rel_gap": 0},
        )
        assert (ours and ours.cost) == (pytest.approx(peer.fun, abs=1e-5) if peer.success else None)


@pytest.mark.parametrize("max_nodes", [400, 0])
def test_only_one_side_of_an_exclusive_pair_is_used(max_nodes, monkeypatch):
    monkeypatch.setattr(search, "MAX_NODES", max_nodes)
    program = Program()
    one, other = program.variable(2, high=np.array([3.0, 1.0])), program.variable(2, high=2.0)
    program.exclude(one, other, 2)
    program.minimise(-one - other)
    places = program.watch(one), program.watch(other)
    results = program.results(Search().solve(program.matrix(), Gap(1e-9), 30).x)
    assert [*itertools.chain(*(results[place] for place in places))] == pytest.approx([3, 0, 0, 2])


def test_no_time_is_an_error_rather_than_an_empty_answer():
    program, need, *_ = random_program(np.random.default_rng(0))
    need.set(10.0)
    with pytest.raises(SolveError, match="time limit"):
        Search().solve(program.matrix(), Gap(1e-9), -1)


def test_a_product_of_variables_is_refused():
    x = Program().variable(1)
    with pytest.raises(TypeError):
        x * x
