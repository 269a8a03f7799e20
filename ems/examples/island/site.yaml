# A small island to start from. Change the numbers to those of your plant, then try:
#   ems check site.yaml                  what the file says, and any mistakes
#   ems dispatch site.yaml               one decision
#   ems replay site.yaml --out results   the whole table under the controller
# Every physical value carries its unit. Paths are relative to this file.
format: 1
name: My island
timezone: Europe/Lisbon
currency: EUR
frequency: 50 Hz

control:
  step: 15 min       # one decision per step
  horizon: 12 h      # how far each decision looks ahead

reserve:
  target: 99.9 %     # each step must ride through outages and forecast errors with this probability

assets:
  town:
    type: load
    # series.csv is made up, from recipe.yaml. Point this at your own meter's export, as CSV or xlsx.
    series: {file: series.csv, column: town_kw, unit: kW}

  diesel:
    type: generator
    count: 2               # identical machines; the figures below are for one
    min: 75 kW
    max: 250 kW
    cost: 0.28 /kWh
    running_cost: 9 /h
    start_cost: 5
    min_up: 30 min
    mtbf: 1100 h           # mean running time between failures; leave it out and the machine never fails
    mttr: 50 h             # mean time to repair
    annuity: 60 /kW        # capital and upkeep per year

  pv:
    type: pv
    rated: 300 kW
    series: {file: series.csv, column: pv_pu, unit: pu}   # what it could give, as a share of its rating
    annuity: 90 /kW

  battery:
    type: storage
    capacity: 400 kWh
    charge: 200 kW
    discharge: 200 kW
    charge_efficiency: 95 %
    discharge_efficiency: 95 %
    min_level: 10 %
    level: 50 %            # where a simulation starts
    annuity: 40 /kWh
