# How series.csv was made. Yearly energies and the cars' peaks are Kroggel's (2024); shapes and weather are assumed.
format: 1
start: 2025-01-01
days: 365
step: 15 min
timezone: America/Barbados
location: {latitude: 13.14, longitude: -59.61}
columns:
  island_kw:
    type: daily_load
    shape: {"00:30": 94 MW, "03:30": 86 MW, "07:00": 104 MW, "11:30": 147 MW, "13:30": 149 MW, "17:00": 122 MW,
            "19:30": 131 MW, "22:30": 101 MW}
    weekend: 96 %
    noise: 1 %
    energy: 996 GWh
  ships_kw:
    type: daily_load
    shape: {"06:00": 0 MW, "08:00": 20 MW, "17:00": 20 MW, "20:00": 0 MW}
    share_of_days: 80 %
    months: [1.5, 1.5, 1.5, 1.1, 0.5, 0.4, 0.4, 0.4, 0.4, 0.7, 1.4, 1.5]
    energy: 44 GWh
  cars_evening_kw:     # charged on coming home
    type: daily_load
    shape: {"00:15": 0 MW, "15:00": 0 MW, "17:00": 70 MW, "19:00": 177 MW, "21:00": 80 MW, "23:00": 20 MW}
    energy: 265 GWh
  cars_solar_kw:       # charged as the sun shines
    type: daily_load
    shape: {"05:30": 0 MW, "08:30": 60 MW, "11:00": 101 MW, "12:30": 101 MW, "15:00": 57 MW, "18:00": 0 MW}
    energy: 265 GWh

  sun: {type: irradiance, total: 2100 kWh/m2, keep: false}
  air: {type: temperature, january: 26 °C, july: 28 °C, daily_range: 5 K, spread: 0.7 K, keep: false}
  trade_wind:          # at the hub; strongest in June and weakest in September
    type: wind_speed
    scale: 9.4 m/s
    shape: 4.5
    persistence: 40
    months: [1.12, 1.12, 1.05, 1.02, 1.08, 1.17, 1.05, 0.86, 0.74, 0.8, 0.9, 1.05]
    keep: false
  pv_pu: {type: pv, irradiance: sun, temperature: air, area: 30 km2}
  wind_pu: {type: wind, speed: trade_wind, height: 75 m, hub_height: 75 m, rated_speed: 12 m/s, lag: 30 min}
