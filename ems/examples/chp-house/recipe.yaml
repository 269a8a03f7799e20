# How series.csv was made: four people on 140 m2, with the yearly demands of Matics (2007).
format: 1
start: 2025-01-01
days: 365
step: 15 min
timezone: Europe/Berlin
columns:
  house_kw:              # 3720 kWh with the two appliances of the site file
    type: standard_load
    consumers: {household: 1}
    energy: 3050 kWh
    noise: 45 %          # one house is far rougher than the standard profile
    noise_time: 30 min
  air: {type: temperature, january: 3 °C, july: 19 °C, keep: false}
  heat_kw:               # 39 kWh/m2 of heating, and 30 litres of hot water a day each
    type: heat_load
    temperature: air
    energy: 8000 kWh
    noise: 20 %
