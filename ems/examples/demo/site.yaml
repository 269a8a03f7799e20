# The island of `ems demo`: about 1 MW at the evening peak. Its series are made up, from recipe.yaml.
# No asset names a device, so the simulator gives each one, some on Modbus and some on MQTT.
format: 1
name: Demo island
timezone: Atlantic/Cape_Verde
currency: EUR
frequency: 50 Hz

control: {step: 15 min, horizon: 12 h}
reserve: {target: 99.99 %}   # high enough that the plan covers the loss of any one machine

assets:
  town:
    type: load
    priority: 2        # shed after the harbour
    series: {file: series.csv, column: town_kw, unit: kW}
  harbour:
    type: load
    series: {file: series.csv, column: harbour_kw, unit: kW}

  # Ratings are per machine. The large sets burn less per kWh; the small ones cost less to keep turning.
  diesel_large:
    type: generator
    count: 2
    min: 150 kW
    max: 500 kW
    cost: 0.24 /kWh
    running_cost: 16 /h
    start_cost: 12
    min_up: 1 h
    mtbf: 1100 h
    mttr: 50 h
    annuity: 60 /kW
  diesel_small:
    type: generator
    count: 2
    min: 75 kW
    max: 250 kW
    cost: 0.27 /kWh
    running_cost: 9 /h
    start_cost: 6
    min_up: 30 min
    mtbf: 1100 h
    mttr: 50 h
    annuity: 70 /kW

  pv:
    type: pv
    rated: 1200 kW
    series: {file: series.csv, column: pv_pu, unit: pu}
    mtbf: 7000 h
    mttr: 250 h
    annuity: 90 /kW
  wind:
    type: wind
    count: 2
    rated: 225 kW
    series: {file: series.csv, column: wind_pu, unit: pu}
    mtbf: 3000 h
    mttr: 100 h
    annuity: 190 /kW

  battery:
    type: storage
    capacity: 1 MWh
    charge: 500 kW
    discharge: 500 kW
    charge_efficiency: 95 %
    discharge_efficiency: 95 %
    level: 60 %
    min_level: 10 %
    cost: 0.02 /kWh    # wear
    response: {droop: 1 %, inertia: 5 s}   # grid-forming: it takes over from a lost genset before the relays shed load
    annuity: 40 /kWh
