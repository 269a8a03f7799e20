"""Optional machines: those that pay for a start, and make something that can also be had without one.

A fraction of a start later always looks cheaper than a whole one now, and nothing forces these machines on. A plan that
may run fractions of them puts their start off for ever, so they are whole further ahead than the rest.
"""

import math

import numpy as np

from grid.arrays import Floats
from grid.site import Connection, Converter, Site, Storage
from grid.units import HOUR_S

# Further off, a machine goes on and off within one period, which a whole number cannot follow.
FILLINGS = 3
LEAST_AHEAD = 4

# These bound the search.
MOST_WHOLE = 36  # periods of all optional machines together
MOST_NEAR = 24  # near periods of all machines together


def optional_machines(site: Site) -> tuple[str, ...]:
    machines = {name: machine for name, machine in site.of_kind(Converter).items() if machine.count}
    at_hand = [bus for machine in machines.values() if not machine.start_cost for bus in machine.least_output_kw]
    carriers = {site.buses[bus] for bus in at_hand} | _connected(site)
    return tuple(
        name
        for name, machine in machines.items()
        if machine.start_cost and any(site.buses[bus] in carriers for bus in machine.least_output_kw)
    )


def periods_ahead(site: Site, optional: tuple[str, ...], start_s: Floats, near: int) -> int:
    """For how many periods after the near ones these machines are whole."""
    machines = site.of_kind(Converter)
    if not optional or len(machines) * near > MOST_NEAR:
        return 0
    filling_s = min(_filling_s(site, machines[name]) for name in optional)
    useful = max(int(np.count_nonzero(start_s < FILLINGS * filling_s)), near + LEAST_AHEAD)
    # A start near the end of the horizon has no time to pay, and the plan would idle to avoid it.
    first_half = int(np.count_nonzero(start_s < site.horizon_steps * site.step_s / 2))
    return max(min(useful, first_half, MOST_WHOLE // len(optional)) - near, 0)


def _filling_s(site: Site, machine: Converter) -> float:
    """The time in which one machine at its least fills the stores of a carrier that has no connection."""
    times_s = []
    for bus, output_kw in machine.least_output_kw.items():
        if output_kw and (carrier := site.buses[bus]) not in _connected(site):
            stores = [store for store in site.of_kind(Storage).values() if site.buses[store.bus] == carrier]
            times_s.append(HOUR_S * sum(store.capacity_kwh for store in stores if store.count) / output_kw)
    return min(times_s, default=math.inf)


def _connected(site: Site) -> set[str]:
    return {site.buses[connection.bus] for connection in site.of_kind(Connection).values() if connection.count}
