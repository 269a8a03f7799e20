from pytest import approx

from tests.simulator.plants import at, plan, plant_from, powers

HYDROGEN = """
    buses: {main: electricity, h2: hydrogen}
    assets:
      mains: {type: grid, import_limit: 500 kW, export_price: 0 /kWh}
      tank: {type: storage, bus: h2, capacity: 200 kWh, charge: 500 kW, discharge: 500 kW, level: LEVEL}
      cell: {type: fuel_cell, max: 100 kW, input: h2, efficiency: {20 %: 60 %, 100 %: 40 %}}
      stack: {type: electrolyser, max: 100 kW, output: h2, efficiency: 50 %}
"""
OFF = at(0, running=0)


def hydrogen(level, cell=OFF, stack=OFF, reserve=500):
    mains = at(-cell.power_kw - stack.power_kw, reserve, reserve)
    return plant_from(HYDROGEN.replace("LEVEL", level)).step(plan(mains=mains, tank=at(0), cell=cell, stack=stack))


def test_the_tank_follows_the_true_curve_whatever_its_setpoint():
    outcome = hydrogen("100 %", cell=at(60))
    assert outcome.assets["cell"].flows_kw == approx({"h2": -120})
    assert (outcome.assets["cell"].fuel_kw, outcome.assets["tank"].level_kwh) == approx((120, 80))


def test_a_machine_without_fuel_backs_off_along_its_curve():
    outcome = hydrogen("60 %", cell=at(100))
    assert powers(outcome) == {"mains": -60, "tank": 120, "cell": 60, "stack": 0}
    assert outcome.stable
    assert not hydrogen("60 %", cell=at(100), reserve=0).stable


def test_a_machine_without_room_for_its_product_backs_off():
    assert powers(hydrogen("90 %", stack=at(-100))) == {"mains": 40, "tank": -20, "cell": 0, "stack": -40}


HOUSE = """
    buses: {main: electricity, gas: gas, heat: heat}
    assets:
      mains: {type: grid, import_limit: 50 kW, export_price: 0 /kWh}
      pipe: {type: grid, bus: gas, import_limit: 100 kW}
      rooms: {type: load, bus: heat}
      chp: {type: chp, max: 10 kW, input: gas, efficiency: 25 %, heat: {bus: heat, ratio: 2, min_ratio: 1}}
      boiler: {type: boiler, bus: heat, max: 20 kW, input: gas, efficiency: 80 %}
"""


def house(rooms):
    chp = at(10, flows_kw={"gas": -40, "heat": 15})
    return plant_from(HOUSE, rooms=rooms).step(
        plan(mains=at(-10, 50), pipe=at(45), rooms=at(-19), chp=chp, boiler=at(4))
    )


def test_a_chp_keeps_its_planned_heat_and_the_boiler_draws_on_the_same_gas():
    assert powers(house(19)) == {"mains": -10, "pipe": 45, "rooms": -19, "chp": 10, "boiler": 4}
    assert powers(house(32)) == {"mains": -10, "pipe": 55, "rooms": -32, "chp": 10, "boiler": 12}


def test_a_chp_bypasses_heat_and_then_backs_off():
    assert house(11).assets["chp"].flows_kw == approx({"gas": -40, "heat": 11})
    assert powers(house(6)) == {"mains": -6, "pipe": 24, "rooms": -6, "chp": 6, "boiler": 0}


def test_a_heat_pump_follows_the_temperature_and_a_dump_takes_the_rest():
    text = """
    buses: {main: electricity, heat: heat}
    assets:
      mains: {type: grid, import_limit: 50 kW}
      rooms: {type: load, bus: heat}
      vent: {type: dump, bus: heat, max: 50 kW}
      pump: {type: heat_pump, max: 5 kW, output: heat, cop: {-10 °C: 2, 10 °C: 4}, temperature: 0 °C}
    """
    plant = plant_from(text, 2, rooms=12, pump__temperature=[5, -10])
    fixed = plan(mains=at(4), rooms=at(-12), vent=at(0), pump=at(-4))
    assert plant.step(fixed).assets["vent"].power_kw == approx(-2)
    cold = plant.step(fixed)
    assert (cold.unserved_kw, cold.stable) == (approx(4), True)
