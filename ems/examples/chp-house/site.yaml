# A house with a gas engine for heat and power, a peak boiler and a hot-water tank, after Matics (2007).
# His prices and fuel curve are printed only as figures, so these are stand-ins of that time.
# The series are made up, from recipe.yaml.
format: 1
name: CHP house
timezone: Europe/Berlin
currency: EUR

control: {step: 15 min, horizon: 24 h}
reserve: {up: 0 %, down: 0 %}      # the grid covers every error

buses: {house: electricity, heating: heat}

assets:
  household: {type: load, series: {file: series.csv, column: house_kw, unit: kW}}
  warmth: {type: load, bus: heating, series: {file: series.csv, column: heat_kw, unit: kW}}

  # Each run may wait within its window.
  washer: {type: flexible, power: 1.28 kW, energy: 1.28 kWh, from: "09:00", until: "16:00", days: [mon, wed, fri, sat], interruptible: false}
  dishwasher: {type: flexible, power: 1.1 kW, energy: 1.1 kWh, from: "20:00", until: "03:00", interruptible: false}

  mains:
    type: grid
    import_limit: 20 kW
    import_price: {"06:00": 14 ct/kWh, "10:00": 17 ct/kWh, "14:00": 14 ct/kWh, "22:00": 13 ct/kWh}
    export_price: {"08:00": 11 ct/kWh, "20:00": 8.5 ct/kWh}

  chp:
    type: chp
    min: 1 kW
    max: 5 kW
    efficiency: {20 %: 28 %, 100 %: 34 %}     # power over gas
    heat: {bus: heating, ratio: 1.6}
    fuel_price: 4.5 ct/kWh
    co2: 0.2 kg/kWh
    start_cost: 0.10
    max_starts_per_day: 10
    # Led by heat under --policy rules. Matics's fixed strategies are {run: rated}, {run: minimum} and {run: "off"}.
    rule: {store: tank, on_at: 40 %, off_at: 85 %}

  boiler:
    type: boiler
    bus: heating
    max: 16 kW           # on or off, but by the minute, so any mean over a step is possible
    efficiency: 96 %
    fuel_price: 4.5 ct/kWh
    co2: 0.2 kg/kWh
    rule: {store: tank, on_at: 20 %, off_at: 25 %}

  tank:                  # 600 litres, from 15 to 65 °C
    type: storage
    bus: heating
    capacity: 34.8 kWh
    charge: 22.9 kW
    discharge: 22.9 kW
    charge_efficiency: 97.5 %
    discharge_efficiency: 97.5 %
    self_discharge: 0.29 %/h
