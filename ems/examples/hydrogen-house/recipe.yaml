# How series.csv was made: a four-person household on the Lower Rhine, from August to July as in Matics (2007).
format: 1
start: 2025-08-01
days: 365
step: 15 min
timezone: Europe/Berlin
location: {latitude: 51.5, longitude: 6.5}
columns:
  house_kw:
    type: standard_load
    consumers: {household: 1}
    energy: 4600 kWh
    noise: 45 %          # one house is far rougher than the standard profile
    noise_time: 30 min
  sun:
    type: irradiance
    total: [21 kWh/m2, 38 kWh/m2, 77 kWh/m2, 121 kWh/m2, 153 kWh/m2, 158 kWh/m2,
            158 kWh/m2, 133 kWh/m2, 90 kWh/m2, 53 kWh/m2, 25 kWh/m2, 16 kWh/m2]
    keep: false
  air: {type: temperature, january: 3 °C, july: 19 °C, keep: false}
  pv_pu: {type: pv, irradiance: sun, temperature: air, tilt: 30 deg, heating: 22 K, losses: 5 %}
