"""The same dispatch problems in PyPSA with HiGHS. Reads JSON on standard input, and prints JSON as its last line."""

import json
import logging
import sys
import time
from typing import Any

import numpy as np
import psutil
import pypsa

# As PyPSA's and linopy's documentation advise for speed: no problem file, and no log.
SOLVE = {"solver_name": "highs", "io_api": "direct", "log_to_console": False, "include_objective_constant": False}


def island(load_kw: list[float], machines: list[dict[str, float]]) -> pypsa.Network:
    network = pypsa.Network(snapshots=range(len(load_kw)))
    network.add("Carrier", "AC")
    network.add("Bus", "main", carrier="AC")
    network.add("Load", "island", bus="main", p_set=load_kw)
    for index, machine in enumerate(machines):
        network.add("Generator", f"machine {index}", bus="main", committable=True, up_time_before=0, **machine)
    return network


def single_steps(load_kw: list[float], machines: list[dict[str, float]], reserve: float) -> dict[str, Any]:
    """Commit and dispatch each step by itself, with a share of the load as reserve each way."""
    network = island(load_kw, machines)

    def hold_reserve(network: pypsa.Network, snapshots: Any) -> None:
        status, load = network.model["Generator-status"], load_kw[snapshots[0]]
        most = network.generators.p_nom.to_xarray()
        least = most * network.generators.p_min_pu.to_xarray()
        network.model.add_constraints((status * most).sum() >= (1 + reserve) * load, name="up")
        network.model.add_constraints((status * least).sum() <= (1 - reserve) * load, name="down")

    costs, times_s = [], []
    for step in network.snapshots:
        start_s = time.process_time()
        network.optimize([step], extra_functionality=hold_reserve, **SOLVE)
        times_s.append(time.process_time() - start_s)
        costs.append(network.objective)
    resident_mb = psutil.Process().memory_info().rss / 1e6
    return {"costs_per_h": costs, "cycle_s": float(np.mean(times_s[1:])), "resident_mb": resident_mb}


def rolling(
    load_kw: list[float], pv_kw: list[float], machines: list[dict[str, float]], battery: dict[str, float], horizon: int
) -> dict[str, Any]:
    """PyPSA's rolling horizon in hourly steps. The last `horizon` steps only give the earlier ones a full view."""
    network = island(load_kw, machines)
    network.add("Generator", "pv", bus="main", p_nom=max(pv_kw), p_max_pu=np.array(pv_kw) / max(pv_kw))
    network.add("StorageUnit", "battery", bus="main", **battery)
    start_s = time.process_time()
    network.optimize.optimize_with_rolling_horizon(
        horizon=horizon, overlap=horizon - 1, solver_options={"mip_rel_gap": 5e-3}, **SOLVE
    )
    cycle_s = (time.process_time() - start_s) / len(load_kw)
    steps, fleet = len(load_kw) - horizon, network.generators.query("committable")
    running = network.generators_t.status[fleet.index].iloc[:steps].round()
    starts = running.diff().fillna(running).clip(lower=0)
    fuel = network.generators_t.p[fleet.index].iloc[:steps] @ fleet.marginal_cost
    cost = (fuel + running @ fleet.stand_by_cost + starts @ fleet.start_up_cost).sum()
    left_kwh = network.storage_units_t.state_of_charge["battery"].iloc[steps - 1]
    return {"cost": float(cost), "left_kwh": float(left_kwh), "cycle_s": cycle_s}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print("\n" + json.dumps({"single_steps": single_steps, "rolling": rolling}[sys.argv[1]](**json.load(sys.stdin))))
