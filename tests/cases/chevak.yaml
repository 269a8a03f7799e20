# Chevak, a wind-diesel village in Alaska, in 2017: load and wind as logged (Alaska Center for Energy and Power, MIT).
# Ratings are the plant's. Minimum loads, costs and failure rates are assumed.
format: 1
name: Chevak
timezone: UTC          # the log names no zone, so its stamps stand as they are
currency: USD
frequency: 60 Hz
control: {step: 15 min, horizon: 1 h}
reserve: {target: 99.9 %}

assets:
  village:             # not logged: it is what the machines gave, less the heater
    type: load
    series:
      file: &log ../../../shared/data/chevak/chevak_2016-12_2017-12.csv.gz
      column: gen1P
      plus: [gen2P, gen3P, wtg1P, wtg2P, wtg3P, wtg4P]
      minus: [tes1P]
      unit: kW
      missing: [0]
  turbines:
    type: wind
    count: 4
    rated: 100 kW
    series: {file: *log, column: wtg1P, plus: [wtg2P, wtg3P, wtg4P], unit: kW}
    mtbf: 1900 h
    mttr: 80 h
  gen1: {type: generator, min: 100 kW, max: 505 kW, cost: 0.25 /kWh, running_cost: 12 /h, start_cost: 5, mtbf: 1100 h, mttr: 50 h}
  gen2: {type: generator, min: 100 kW, max: 499 kW, cost: 0.26 /kWh, running_cost: 12 /h, start_cost: 5, mtbf: 1100 h, mttr: 50 h}
  gen3: {type: generator, min: 165 kW, max: 824 kW, cost: 0.25 /kWh, running_cost: 20 /h, start_cost: 8, mtbf: 1100 h, mttr: 50 h}
  heater: {type: dump, max: 50 kW}
