# Dörpum with batteries in its homes, after Höck (2018): cases 1 and 2 of that study.
# A home's battery serves only that home, so each group of homes is a bus with a meter of its own.
# The results net the three meters, as the village's transformer does. The series are made up, from recipe.yaml.
format: 1
name: Village (case 1)
timezone: Europe/Berlin
currency: EUR
location: {latitude: 54.66, longitude: 9.05}

control: {step: 15 min, horizon: 24 h}
reserve: {target: 99.9 %}      # the grid covers every forecast error

buses: {solar_homes: electricity, other_homes: electricity, businesses: electricity}

assets:
  # The 37 of 172 homes that have PV today.
  solar_meter: {type: grid, bus: solar_homes, import_limit: 4 MW, import_price: 0.2942 /kWh, export_price: 0.126 /kWh}
  solar_load: {type: load, bus: solar_homes, series: {file: series.csv, column: homes_kw, unit: kW, scale: 0.2151}}
  rooftops:
    type: pv
    bus: solar_homes
    rated: 2940.76 kWp
    curtailable: false
    series: {file: series.csv, column: pv_pu, unit: pu}
  batteries:
    type: storage
    bus: solar_homes
    count: 37
    capacity: 333 kWh    # 9 kWh each
    charge: 5 kW
    discharge: 4.6 kW
    charge_efficiency: 95 %
    discharge_efficiency: 96 %
    taper_from: 95 %
    level: 0 %

  # The other 135. In case 2 both counts below are 135.
  other_meter: {type: grid, bus: other_homes, import_limit: 4 MW, import_price: 0.2942 /kWh, export_price: 0.126 /kWh}
  other_load: {type: load, bus: other_homes, series: {file: series.csv, column: homes_kw, unit: kW, scale: 0.7849}}
  new_roofs:
    type: pv
    bus: other_homes
    count: 0
    rated: 9.7 kWp
    curtailable: false
    series: {file: series.csv, column: pv_pu, unit: pu}
  new_batteries:
    type: storage
    bus: other_homes
    count: 0
    capacity: 1309.5 kWh # 9.7 kWh each
    charge: 5 kW
    discharge: 4.6 kW
    charge_efficiency: 95 %
    discharge_efficiency: 96 %
    taper_from: 95 %
    level: 0 %

  # Farms, shops and street lights.
  trades_meter: {type: grid, bus: businesses, import_limit: 4 MW, import_price: 0.2942 /kWh}
  trades: {type: load, bus: businesses, series: {file: series.csv, column: trades_kw, unit: kW}}
