# How series.csv was made. For a whole year, run: ems synth recipe.yaml --days 365 --out year.csv
format: 1
start: 2025-01-01
days: 28
step: 15 min
timezone: Atlantic/Cape_Verde
location: {latitude: 16.6, longitude: -24.3}
columns:
  town_kw:
    type: daily_load
    shape: {"01:00": 480 kW, "05:00": 430 kW, "09:00": 620 kW, "16:30": 600 kW, "19:30": 900 kW, "22:00": 720 kW}
    weekend: 95 %
    noise: 3 %
  harbour_kw:
    type: daily_load
    shape: {"05:00": 70 kW, "07:30": 190 kW, "15:00": 170 kW, "18:00": 90 kW}
    weekend: 60 %
    noise: 8 %
  sun: {type: irradiance, total: 2050 kWh/m2, keep: false}
  air: {type: temperature, january: 22 °C, july: 26 °C, daily_range: 5 K, spread: 1 K, keep: false}
  breeze: {type: wind_speed, scale: 7 m/s, shape: 3, persistence: 10, keep: false}
  pv_pu: {type: pv, irradiance: sun, temperature: air}
  wind_pu: {type: wind, speed: breeze, hub_height: 30 m, rated_speed: 13 m/s, lag: 10 min}
