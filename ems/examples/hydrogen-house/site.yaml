# A house with no grid, after Matics (2007): PV, a battery for the night and hydrogen for the winter.
# The rules are his, for --policy rules. The series are made up, from recipe.yaml.
format: 1
name: Hydrogen house
timezone: Europe/Berlin
currency: EUR
location: {latitude: 51.5, longitude: 6.5}

control: {step: 15 min, horizon: 24 h}
reserve: {target: 99 %}

buses: {house: electricity, gas: hydrogen}

assets:
  household: {type: load, series: {file: series.csv, column: house_kw, unit: kW}}

  pv:
    type: pv
    rated: 9 kWp         # Matics has 5.2 kWp, which on a fixed roof does not cover the losses of both stores
    series: {file: series.csv, column: pv_pu, unit: pu}
    investment: 4200 /kW

  battery:               # nickel-cadmium, 60.2 % round trip
    type: storage
    capacity: 19.4 kWh
    charge: 8 kW
    discharge: 8 kW
    charge_efficiency: 77.6 %
    discharge_efficiency: 77.6 %
    self_discharge: 12 %/month
    value: 0.5 /kWh      # above the hydrogen that it would save, so the optimiser keeps a charge for the evening peaks
    investment: 40 /kWh

  # Electrolyser, tank and fuel cell return 37.2 %. How that splits is assumed.
  electrolyser:
    type: electrolyser
    output: gas
    max: 11.4 kW
    efficiency: 70 %
    start_delay: 70 min
    investment: 5000 /kW
    rule: {store: battery, on_at: 61.3 %, off_at: 50.9 %, from: "09:00", until: "20:00", needs_sun: 0.5 kW}

  tank:
    type: storage
    bus: gas
    capacity: 2580 kWh
    charge: 10 kW
    discharge: 10 kW
    level: 65 %          # on the first of August
    self_discharge: 0.14 %/month
    value: 0.3 /kWh      # only the ratio of the two values matters
    investment: 24 /kWh

  fuel_cell:
    type: fuel_cell
    input: gas
    max: 1.3 kW
    efficiency: 53.1 %
    start_delay: 20 min
    investment: 4000 /kW
    rule: {store: battery, on_at: 18.6 %, off_at: 29.7 %}
