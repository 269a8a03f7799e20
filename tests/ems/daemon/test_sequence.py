"""One machine's sequence, and the choice among machines."""

from ems.daemon.fleet import Fleet
from ems.daemon.instructions import Instructions
from ems.daemon.sequence import Machine, Phase, Signs
from grid.plan import Plan, Setpoint
from tests.support import site_from

SITE = site_from("""
assets:
  diesel:
    type: generator
    count: 3
    min: 20 kW
    max: 100 kW
    min_up: 10 min
    min_down: 5 min
    sequence: {warm_up: 1 min, transfer: 20 s, cool_down: 3 min, timeout: 30 s, attempts: 2, retry_after: 10 min}
""")


def play(*cycles):
    """Each cycle is the time, what the device says, whether the machine is wanted, and the phase to expect."""
    machine = Machine(SITE.assets["diesel"])
    for now_s, signs, wanted, phase in cycles:
        machine.setpoint_kw = 80
        machine.read(signs, now_s, commanded=True)
        machine.wanted = wanted
        machine.steer(now_s, may_unload=True)
        assert machine.phase is phase, now_s
    return machine


def test_the_way_from_rest_to_load_and_back():
    machine = play(
        (0, Signs(None), True, Phase.UNKNOWN),
        (1, Signs(False), True, Phase.STARTING),
        (10, Signs(True, power_kw=0), True, Phase.WARMING),
        (69, Signs(True, power_kw=0), True, Phase.WARMING),
        (70, Signs(True, power_kw=0), True, Phase.LOADING),
        (90, Signs(True, power_kw=10), True, Phase.LOADING),
        (95, Signs(True, power_kw=70), True, Phase.LOADED),
        (700, Signs(True, power_kw=80), False, Phase.UNLOADING),
        (720, Signs(True, power_kw=60), False, Phase.UNLOADING),
        (725, Signs(True, power_kw=21), False, Phase.COOLING),
        (904, Signs(True, power_kw=0), False, Phase.COOLING),
        (905, Signs(True, power_kw=0), False, Phase.STOPPING),
        (910, Signs(False), False, Phase.OFF),
        (1209, Signs(False), True, Phase.OFF),
        (1210, Signs(False), True, Phase.STARTING),
    )
    assert machine.run_s == 900


def test_a_machine_that_runs_but_takes_no_load_fails_and_a_trip_then_locks_it_out():
    play(
        (0, Signs(False), True, Phase.STARTING),
        (5, Signs(True, power_kw=0), True, Phase.WARMING),
        (65, Signs(True, power_kw=0), True, Phase.LOADING),
        (116, Signs(True, power_kw=0), True, Phase.FAILED),
        (120, Signs(False), True, Phase.FAILED),
        (716, Signs(False), True, Phase.STARTING),
        (720, Signs(True, power_kw=0), True, Phase.WARMING),
        (730, Signs(False), True, Phase.LOCKED_OUT),
        (99_999, Signs(False), True, Phase.LOCKED_OUT),
    )


def test_a_cooling_machine_takes_load_again_and_a_silent_one_is_taken_to_run_on():
    machine = play(
        (0, Signs(True, power_kw=80), False, Phase.UNLOADING),
        (20, Signs(True, power_kw=20), False, Phase.COOLING),
        (30, Signs(True, power_kw=0), True, Phase.LOADING),
        (50, Signs(True, power_kw=80), True, Phase.LOADED),
        (500, Signs(None), True, Phase.LOADED),
    )
    assert machine.available


def test_a_start_is_not_taken_back_for_a_lost_link_unless_the_operator_says_so():
    machine = play((0, Signs(False), True, Phase.STARTING), (900, Signs(None), False, Phase.STARTING))
    machine.withdrawn = True
    machine.steer(901, may_unload=False)
    assert machine.phase is Phase.STOPPING


def chosen(machines, running, instructions=None):
    """Each machine is given as its phase, its hours and the time since it switched."""
    fleet = Fleet(SITE)
    for machine, (on, hours, since_s) in zip(fleet.of["diesel"], machines, strict=True):
        machine.read(Signs(on), 0, commanded=False)
        machine.run_s, machine.switched_s = hours * 3600, -since_s
    fleet.assign(Plan({"diesel": Setpoint(running, 50)}), instructions or Instructions(), 0)
    return [machine.wanted for machine in fleet.of["diesel"]]


def test_the_rested_machine_with_the_fewest_hours_starts():
    assert chosen([(False, 9, 999), (False, 5, 999), (False, 1, 60)], 1) == [False, True, False]


def test_the_machine_with_the_most_hours_stops_unless_its_timer_holds_it():
    assert chosen([(True, 9, 60), (True, 5, 999), (True, 1, 999)], 2) == [True, False, True]


def test_no_machine_is_swapped_for_its_hours_alone_but_an_order_comes_first():
    machines = [(True, 900, 999), (False, 1, 999), (False, 2, 999)]
    assert chosen(machines, 1) == [True, False, False]
    assert chosen(machines, 1, Instructions().with_order(SITE, "diesel", 3, "on")) == [False, False, True]
