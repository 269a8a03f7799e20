# Barbados on 100 % renewables, after Kroggel (2024): wind, pumped storage and biodiesel.
# Machines and prices are his. The network and the series (see recipe.yaml) are made up, since his are not published.
# `ems init --list` shows the variants for cruise ships and electric cars.
format: 1
name: Barbados future (Z01)
timezone: America/Barbados
currency: BBD
frequency: 50 Hz
location: {latitude: 13.14, longitude: -59.61}

control: {step: 15 min, horizon: 24 h}
reserve: {target: 99.9 %}

# North (the wind zones), Spring Garden, Central, Seawell, and the pumped storage plant.
buses: [NO, SG, CE, SW, PS]
lines:     # 132 kV
  NO-SG: {from: NO, to: SG, limit: 115 MW, mtbf: 45000 h, mttr: 200 h}
  NO-CE: {from: NO, to: CE, limit: 115 MW, mtbf: 45000 h, mttr: 200 h}
  NO-PS: {from: NO, to: PS, limit: 115 MW, mtbf: 45000 h, mttr: 200 h}
  PS-CE: {from: PS, to: CE, limit: 115 MW, mtbf: 45000 h, mttr: 200 h}
  SG-CE: {from: SG, to: CE, limit: 115 MW, mtbf: 45000 h, mttr: 200 h}
  SG-SW: {from: SG, to: SW, limit: 115 MW, mtbf: 45000 h, mttr: 200 h}
  CE-SW: {from: CE, to: SW, limit: 115 MW, mtbf: 45000 h, mttr: 200 h}

assets:
  # One load curve, shared out by population. All loads have one common forecast error.
  west: {type: load, bus: SG, error: 5 %, series: {file: series.csv, column: island_kw, unit: kW, scale: 0.258}}
  centre: {type: load, bus: CE, error: 5 %, series: {file: series.csv, column: island_kw, unit: kW, scale: 0.503}}
  south: {type: load, bus: SW, error: 5 %, series: {file: series.csv, column: island_kw, unit: kW, scale: 0.239}}
  # A scale of 1 switches these on, and 0 off. Cars charge as cars_evening_kw or as cars_solar_kw.
  ships: {type: load, bus: SG, error: 5 %, series: {file: series.csv, column: ships_kw, unit: kW, scale: 1}}
  cars: {type: load, bus: CE, error: 5 %, series: {file: series.csv, column: cars_evening_kw, unit: kW, scale: 0}}

  wind:
    type: wind
    bus: NO
    count: 171
    rated: 2.05 MW
    series: {file: series.csv, column: wind_pu, unit: pu}
    mtbf: 3000 h
    mttr: 100 h
    annuity: 344 /kW

  pv:                  # central plants
    type: pv
    bus: SW
    count: 0
    rated: 5 MW
    series: {file: series.csv, column: pv_pu, unit: pu}
    mtbf: 7000 h
    mttr: 250 h
    annuity: 372 /kW

  rooftops:            # in blocks of a thousand homes
    type: pv
    bus: CE
    count: 0
    rated: 5 MW
    curtailable: false
    series: {file: series.csv, column: pv_pu, unit: pu}
    annuity: 515 /kW

  pumped:
    type: pumped_storage
    bus: PS
    count: 2
    charge: 50 MW
    discharge: 50 MW
    capacity: 3000 MWh
    reserve: true      # a battery bridges the change between pumping and generating
    mtbf: 3700 h
    mttr: 300 h
    annuity: [371 /kW, 39 /kW]     # the plant and that battery

  biodiesel:
    type: generator
    bus: SG
    count: 20
    min: 6.25 MW
    max: 12.5 MW
    cost: 463 /MWh
    mtbf: 1800 h
    mttr: 200 h
    annuity: 239 /kW
