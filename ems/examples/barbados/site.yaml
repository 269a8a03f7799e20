# Barbados in 2019: the oil-fired fleet of Kroggel (2024), with his fixed reserve of 15 %.
# The week of load is made up, from recipe.yaml, to the published lowest load, peak and energy.
format: 1
name: Barbados today
timezone: America/Barbados
currency: BBD
frequency: 50 Hz

# Kroggel decides one step at a time.
control: {step: 15 min, horizon: 0 h}
# Try {target: 99.99 %} in place of the fixed shares.
reserve: {up: 15 %, down: 15 %, spread: 0}

assets:
  island:
    type: load
    error: 5 %       # the standard deviation of its forecast; leave it out, and errors are learned
    series: {file: series.csv, column: island_kw, unit: kW}

  # Spring Garden, on heavy fuel oil
  steam: {type: generator, count: 2, min: 10 MW, max: 20 MW, cost: 390 /MWh, mtbf: 1150 h, mttr: 85 h, annuity: 301 /kW}
  diesel_small: {type: generator, count: 4, min: 6.25 MW, max: 12.5 MW, cost: 266 /MWh, mtbf: 1100 h, mttr: 50 h, annuity: 239 /kW}
  diesel_cg1: {type: generator, count: 1, min: 0.75 MW, max: 1.5 MW, cost: 266 /MWh, mtbf: 1100 h, mttr: 50 h, annuity: 239 /kW}
  diesel_cg2: {type: generator, count: 1, min: 1.1 MW, max: 2.2 MW, cost: 266 /MWh, mtbf: 1100 h, mttr: 50 h, annuity: 239 /kW}
  diesel_large: {type: generator, count: 2, min: 14.85 MW, max: 29.7 MW, cost: 266 /MWh, mtbf: 1100 h, mttr: 50 h, annuity: 239 /kW}

  # Gas turbines at Garrison and Seawell
  turbine_small: {type: generator, count: 2, min: 6.5 MW, max: 13 MW, cost: 356 /MWh, mtbf: 1800 h, mttr: 200 h, annuity: 196 /kW}
  turbine_large: {type: generator, count: 3, min: 10 MW, max: 20 MW, cost: 356 /MWh, mtbf: 1800 h, mttr: 200 h, annuity: 196 /kW}
