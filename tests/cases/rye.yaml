# The Rye microgrid near Trondheim in 2020: load, PV and wind as measured (Aaslid and Klæboe 2021, CC BY 4.0).
# Ratings and round trips are the plant's. Assumed: how the round trips split, minimum loads, costs, failure rates,
# and a mains connection that is too weak to carry the farm alone.
format: 1
name: Rye
timezone: Europe/Oslo
currency: NOK
control: {step: 1 h, horizon: 24 h}
reserve: {target: 99.9 %}

buses: {farm: electricity, gas: hydrogen}

assets:
  consumption:
    type: load
    series: {file: &data ../../../shared/data/rye/rye_generation_and_load.csv, column: Consumption, unit: kWh, timezone: UTC}
  solar:
    type: pv
    rated: 86.4 kWp
    series: {file: *data, column: Solar, unit: kWh, timezone: UTC}
    mtbf: 7000 h
  turbine:
    type: wind
    rated: 225 kW
    series: {file: *data, column: Wind, unit: kWh, timezone: UTC}
    mtbf: 1900 h
    mttr: 80 h
  mains: {type: grid, import_limit: 25 kW, import_price: 1 /kWh, mtbf: 2000 h, mttr: 4 h}
  battery:
    type: storage
    capacity: 500 kWh
    charge: 400 kW
    discharge: 400 kW
    charge_efficiency: 92.2 %
    discharge_efficiency: 92.2 %
    mtbf: 7000 h
    mttr: 48 h
  electrolyser: {type: electrolyser, output: gas, min: 11 kW, max: 55 kW, efficiency: 65 %, mtbf: 2000 h, mttr: 48 h}
  tank: {type: storage, bus: gas, capacity: 1670 kWh, charge: 40 kW, discharge: 200 kW}
  fuel_cell: {type: fuel_cell, input: gas, min: 10 kW, max: 100 kW, efficiency: 50 %, mtbf: 2000 h, mttr: 48 h}
