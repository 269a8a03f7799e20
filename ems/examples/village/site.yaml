# Dörpum, a village in North Frisia with far more rooftop PV than load, after Höck (2018).
# As it stands this is case 3 of that study. The counts switch between the cases:
#   0  no battery          4  no battery, one turbine
#   3  the flow battery    5  one turbine and the lithium battery      6  no battery, both biogas engines and their load
# The series are made up, from recipe.yaml.
format: 1
name: Village
timezone: Europe/Berlin
currency: EUR
location: {latitude: 54.66, longitude: 9.05}

control: {step: 15 min, horizon: 24 h}
# The grid covers every forecast error. To hold reserve against losing it, give mains an mtbf.
reserve: {target: 99.9 %}

assets:
  homes: {type: load, series: {file: series.csv, column: homes_kw, unit: kW}}
  trades: {type: load, series: {file: series.csv, column: trades_kw, unit: kW}}    # farms, shops and street lights
  biogas_plant: {type: load, series: {file: series.csv, column: biogas_plant_kw, unit: kW, scale: 0}}   # 1 in case 6

  mains:
    type: grid
    import_limit: 4 MW
    import_price: 0.2942 /kWh
    export_price: 0.126 /kWh

  rooftops:            # 37 plants
    type: pv
    rated: 2940.76 kWp
    curtailable: false
    series: {file: series.csv, column: pv_pu, unit: pu}

  turbine:
    type: wind
    count: 0
    rated: 1 MW
    curtailable: false
    series: {file: series.csv, column: wind_pu, unit: pu}

  biogas_large: {type: generator, count: 0, max: 625 kW, rule: {run: rated}}
  biogas_small: {type: generator, count: 0, max: 250 kW, rule: {run: rated}}

  flow_battery:
    type: storage
    count: 1
    capacity: 2263 kWh
    charge: 1 MW
    discharge: 1 MW
    charge_efficiency: 85 %
    discharge_efficiency: 85 %
    level: 0 %
    rule: {charging: peak_shaving}     # under --policy rules; at_once fills it before the noon peak

  lithium_battery:
    type: storage
    count: 0
    capacity: 560 kWh
    charge: 560 kW
    discharge: 1 MW
    charge_efficiency: 92 %
    discharge_efficiency: 92 %
    taper_from: 95 %
    level: 0 %
    calendar_life: 20 a
    cycle_life: 10000
